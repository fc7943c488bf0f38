# Study: first-decision coverage in a SMART, by the ordinary and the m-out-of-n bootstrap.
# Run it: dtrkit simulate study-smart.yaml --out smart-study --jobs 2
study_version: 1
title: Bootstrap intervals with two decisions
dataset: {name: smart, patients: 300}
runs: 500
spec:
  data: {id: patient}
  outcome: y
  decisions:
    - treatment: {column: first, reference: medication}
      models: {treatment: 1, treatment_free: age + severity, blip: severity}
    - treatment: {column: second, reference: augment}
      eligible: responder == 0
      models:
        treatment: 1
        treatment_free: age + severity + first + symptoms
        blip: symptoms + first
  variance: {name: bootstrap, replicates: 500}
grid:
  dataset.regular: [true, false]
  bootstrap:
    ordinary: {}
    adaptive: {variance.m: adaptive}
