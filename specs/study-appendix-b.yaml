# Study: double robustness under four models, the whole of Appendix B of Dong and colleagues.
# Run it: dtrkit simulate study-appendix-b.yaml --out appendix-b --jobs 2
study_version: 1
title: Appendix B of Dong, Moodie, Villain and Thiébaut
dataset: three_arm
runs: 1000
spec:
  data: {id: patient, time: visit}
  treatment: {column: a, reference: 0}
  outcome: y
  models: {blip: sex + cd4}
  variance: {name: sandwich, correction: none}
grid:
  dataset.effect: [true, false]
  model:
    1:  # both wrong
      models.treatment: 1
      models.treatment_free: sex + cd4
    2:  # only the treatment model is right
      models.treatment: sex + cd4
      models.treatment_free: sex + cd4
    3:  # only the treatment-free model is right
      models.treatment: 1
      models.treatment_free: exp(cd4 / 200) + sqrt(cd4)
    4:  # both right
      models.treatment: sex + cd4
      models.treatment_free: exp(cd4 / 200) + sqrt(cd4)
  dataset.patients: [100, 1000]
  weights: [ipt, overlap]
