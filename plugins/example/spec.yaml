title: Responders, with beta weights (simulated)
data:
  dataset: {name: three_arm, patients: 500}
  id: patient
treatment: a
outcome: {name: responder, column: y, threshold: 5}
models:
  treatment: sex + cd4
  treatment_free: sex + cd4
  blip: sex + cd4
weights: {name: beta, nu: 1.5}
