# Simulated: three arms and four visits a patient, from Appendix B of Dong and colleagues.
# Run it: dtrkit fit three-arm.yaml --out results
title: Three arms, repeated visits (simulated)
data:
  dataset: {name: three_arm, patients: 1000, seed: 1}
  id: patient
  time: visit
treatment: {column: a, reference: 0}
outcome: y
# The paper's Model 2. The treatment-free model is wrong and the treatment model is right, which
# is enough. The true blips are -10 + 5 sex + 0.02 cd4 and -30 - 7 sex + 0.1 cd4.
models:
  treatment: sex + cd4
  treatment_free: sex + cd4
  blip: sex + cd4
