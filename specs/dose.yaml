# Simulated: a continuous dose, confounded, at three visits a patient.
# Run it: dtrkit fit dose.yaml --out results
title: A continuous dose (simulated)
data:
  dataset: {name: dose_response, patients: 400, visits: 3}
  id: patient
  time: visit
treatment: {column: dose, type: dose, range: [6, 10]}
outcome: y
# The true blip is dose (8 + marker) - 0.5 dose², so the best dose is 8 + marker.
models:
  treatment: sex + marker
  treatment_free: sex + marker
  blip: marker
  blip_quadratic: 1
profiles:
  Low marker: {marker: -1.5}
  Average marker: {marker: 0}
  High marker: {marker: 1.9}
