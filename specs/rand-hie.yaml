# Real: the RAND Health Insurance Experiment, with five coinsurance rates.
# Run it: dtrkit fit rand-hie.yaml --out results
#
# Which rate of coinsurance leads which person to the fewest visits to a doctor? That is an
# insurer's question: fewer visits need not mean better health.
#
# The table is the one that statsmodels ships. A row is a person-year, and there is no person id,
# so a person's years are taken as independent and the intervals are too narrow.
title: RAND Health Insurance Experiment
data:
  dataset: rand_hie
treatment: {column: coinsurance, reference: 0}
outcome: doctor_visits
goal: minimize
# Arm 0 holds free care and the plan with an individual deductible. To tell the two apart, use
# `treatment: {column: plan, reference: free}`.
models:
  treatment: health + chronic_diseases + physical_limitation
  treatment_free: health + chronic_diseases + physical_limitation
  blip: chronic_diseases + physical_limitation
profiles:
  Well: {chronic_diseases: 3, physical_limitation: 0}
  Chronically ill: {chronic_diseases: 25, physical_limitation: 1}
