# Simulated: three arms and four visits a patient, from Appendix B of Dong and colleagues.
# Run it: dtrkit fit learnt.yaml --out results
title: Learnt models and a tree (simulated)
data:
  dataset: {name: three_arm, patients: 300, seed: 1}
  id: patient
  time: visit
treatment: {column: a, reference: 0}
outcome: y
# The formulas only list what may be used. The true blips are lines in sex and cd4, which
# `tailoring: auto` would find; a tree gives up a little of that for a rule that fits on a card.
models:
  treatment: sex + cd4
  treatment_free: sex + cd4
  blip: sex + cd4
learners: {name: lasso, degree: 2}
tailoring: {name: tree, depth: 2}
