# Study: the coverage of each variance estimator, and the bias under each working correlation.
# Run it: dtrkit simulate study-inference.yaml --out inference --jobs 2
study_version: 1
title: Variance estimators and working correlations
dataset: three_arm
runs: 400
# The paper's Model 2, in which the weights alone remove the confounding.
spec:
  data: {id: patient, time: visit}
  treatment: {column: a, reference: 0}
  outcome: y
  models: {treatment: sex + cd4, treatment_free: sex + cd4, blip: sex + cd4}
  weights: ipt
grid:
  analysis:
    plain: {variance: {name: sandwich, correction: none}}
    cr3: {variance: sandwich}
    stacked: {variance: stacked}
    bootstrap: {variance: {name: bootstrap, replicates: 200}}
    exchangeable: {correlation: exchangeable}
    ar1: {correlation: ar1}
    unstructured: {correlation: unstructured}
  dataset.patients: [100, 500]
