# Simulated: the IL-7 analysis with a rule that also counts the later windows.
# Run it: dtrkit fit il7-ahead.yaml --out results
title: IL-7 injections, looking ahead (simulated trial)
data:
  dataset: il7_trial  # for your own trial, path: visits.csv
  id: patient
  time: day

# A window that starts at 550 or above is no decision, and its time on target still counts.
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

# The rule is fitted anew at each η, and serves only these.
outcome:
  name: utility
  benefit: time_on_target
  cost: doses
  eta: [0.9, 0.7, 0.8, 1]

# The next window is worth 0.9 of this one.
look_ahead: {discount: 0.9}

models:
  treatment: sex + age10 + bmi10 + origin + marker_start
  treatment_free: sex + age10 + bmi10 + origin + history + log_response + marker_start
  # Each later visit is credited with its best-looking arm, so sparse arms need a small blip.
  blip: history + marker_start

weights: ipt
