# rule.json and advice.csv are of format 1, whose release bound R's % operators as Python's.
data: {path: ../1/arms/rows.csv, id: patient, where: cd4 > 100}
derive:
  band: 3 * cd4 %/% 100
  early: ifelse(stage + visit %in% c(2, 3, 4), 1, 0)
  first: ifelse(visit > 1, visit %in% c(2, 3, 4, NA), 0)
outcome: y
decisions:
  - treatment: arm
    eligible: 2 * visit %% 8 > 0
    models:
      treatment: 1
      treatment_free: band + early + first + center(2 * cd4 %% 7) + I(site %in% c('Lyon'))
      blip: band + early + first + center(2 * cd4 %% 7) + I(site %in% c('Lyon'))
