# Simulated: censored times to death under three arms, as days gained by 5 years.
# Run it: dtrkit fit survival.yaml --out results
title: Survival under three arms (simulated)
data:
  dataset: {name: event_times, patients: 1500}
  id: patient
treatment: {column: arm, reference: chemotherapy}
# For points of 5-year survival, write `name: survival_probability`.
outcome: {name: restricted_mean, time: days, event: died, horizon: 1826}
# In days, the true blips are 482 - 6.6 age, and 44 + 110 marker.
models:
  treatment: age + marker
  treatment_free: age + marker
  blip: age + marker
profiles:
  Younger, marker negative: {age: 45, marker: -1}
  Older, marker positive: {age: 75, marker: 1}
