# Simulated: the IL-7 analysis of Dong and colleagues, from visit records to a rule for every η.
# Run it: dtrkit fit il7.yaml --out results
title: IL-7 injections (simulated trial)
data:
  dataset: il7_trial  # for your own trial, path: visits.csv
  id: patient
  time: day

# A window runs from one review to the next, and counts if it starts below 550 cells/μL.
prepare:
  name: visit_windows
  marker: cd4
  doses: injection
  starts: review
  eligible_below: 550
  target: 500

derive:
  age10: age / 10
  bmi10: bmi / 10
  log_response: log1p(response)

treatment: {column: doses, reference: 0}

# The share of the window spent at or above 500, traded against the number of injections.
outcome:
  name: utility
  benefit: time_on_target
  cost: doses
  eta: {headline: 0.9, grid: 101}

models:
  treatment: sex + age10 + bmi10 + origin + marker_start
  treatment_free: sex + age10 + bmi10 + origin + history + log_response + marker_start
  blip: sex + age10 + bmi10 + origin + history + log_response

# The paper's weights. Its variance is {name: sandwich, correction: none}, whose intervals are too
# narrow for arms as sparse as these; the default corrects them.
weights: ipt

lag_test: true

# The paper's four profiles. sex is 1 for a man, and origin is 1 for African origin.
profiles:
  Man of 25: {sex: 1, age: 25, bmi: 25, origin: 0, history: 0, response: 0}
  Woman of 40: {sex: 0, age: 40, bmi: 35, origin: 1, history: 1, response: 200}
  Man of 60: {sex: 1, age: 60, bmi: 24, origin: 1, history: 0, response: 0}
  Woman of 80: {sex: 0, age: 80, bmi: 30, origin: 0, history: 1, response: 400}
