# Simulated: log survival times as DTRreg's DWSurv fits them. For a trial, start from survival.yaml.
# Run it: dtrkit fit dwsurv.yaml --out results
title: Survival under three arms (simulated)
data:
  dataset: {name: survival_trial, patients: 900}
  id: patient
treatment: {column: arm, reference: chemotherapy}
outcome: {name: survival, time: days, event: died}
# In log days, the true blips are 1.3 - 0.02 age + 0.1 marker, and 0.4 marker.
models:
  treatment: age + marker
  treatment_free: age + marker
  blip: age + marker
  censoring: age + marker
profiles:
  Younger, marker negative: {age: 45, marker: -1}
  Older, marker positive: {age: 75, marker: 1}
