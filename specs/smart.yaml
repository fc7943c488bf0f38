# Simulated: a SMART with two decisions and dropout, where only non-responders are randomized again.
# Run it: dtrkit fit smart.yaml --out results
title: A SMART with dropout (simulated)
data:
  dataset: {name: smart, patients: 600, dropout: 0.1}
  id: patient
outcome: y
# The true blips are 8 - 1.2 severity, and -9 + 1.5 symptoms + 3 [first = therapy].
decisions:
  - treatment: {column: first, reference: medication}
    models:
      treatment: 1
      treatment_free: age + severity
      blip: severity
      censoring: age + severity + first
  - treatment: {column: second, reference: augment}
    eligible: responder == 0
    models:
      treatment: 1
      treatment_free: age + severity + first + symptoms
      blip: symptoms + first
      censoring: age + severity + first
variance: {name: bootstrap, seed: 1}
profiles:
  Mild: {severity: 4}
  Severe, not helped by medication: {severity: 8, first: medication, symptoms: 7, responder: 0}
