# Simulated: a yes/no outcome under three arms, as risk ratios.
# Run it: dtrkit fit binary.yaml --out results
title: Relapse under three arms (simulated)
data:
  dataset: {name: relapses, patients: 3000}
  id: patient
treatment: {column: arm, reference: placebo}
# For a rate, write {name: count, column: relapses, exposure: years}.
outcome: {name: binary, column: relapsed, event: "yes"}
goal: minimize
effect: ratio
# As log risk ratios, the true blips are -0.3 - 0.6 marker, and -0.3 + 0.5 marker.
models:
  treatment: severity + marker
  treatment_free: severity + marker
  blip: marker
profiles:
  Marker low: {marker: -0.8, severity: 0.5}
  Marker high: {marker: 0.8, severity: 0.5}
