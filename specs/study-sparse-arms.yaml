# Study: the coverage of each variance estimator in a small trial with two rare arms.
# Run it: dtrkit simulate study-sparse-arms.yaml --out sparse-arms --jobs 2
study_version: 1
title: Intervals with two rare arms
dataset: sparse_arms
runs: 200
spec:
  data: {id: patient, time: visit}
  treatment: {column: a, reference: 0}
  outcome: y
  models:
    treatment: sex + age + bmi + origin + cd4
    treatment_free: sex + age + bmi + origin + hx + log_resp + cd4
    blip: sex + age + bmi + origin + hx + log_resp
grid:
  variance:
    plain: {variance: {name: sandwich, correction: none}}
    cr3: {}  # the default
    stacked: {variance: stacked}
    bootstrap: {variance: {name: bootstrap, replicates: 200}}
    bayesian: {variance: {name: bootstrap, replicates: 200, bayesian: true}}
  weights: [ipt, overlap]
