# Published: a rule from the coefficients in Table 3 of Dong and colleagues, with no data.
# Run it: dtrkit rule il7-published.yaml --out rule.json
title: IL-7 injections, as published at η = 0.9
treatment: doses
outcome: U(η) = η × time on target - (1 - η) × doses
reference: 0
derive:
  age10: age / 10
  bmi10: bmi / 10
  log_response: log1p(response)
blip: sex + age10 + bmi10 + origin + history + log_response
coefficients:
  1: {Intercept: 0.14, sex: -0.03, age10: 0.10, bmi10: -0.04, origin: 0.18, history: -2.30, log_response: 0.37}
  2: {Intercept: 0.44, sex: 0.28, age10: -0.09, bmi10: 0.04, origin: 0.14, history: -1.73, log_response: 0.31}
  3: {Intercept: 1.08, sex: -0.08, age10: -0.05, bmi10: -0.16, origin: -0.02, history: -0.83, log_response: 0.13}
# Knowing each arm's cost, the rule can be moved to any other η.
utility:
  eta: 0.9
  cost: {0: 0, 1: 1, 2: 2, 3: 3}
  benefit_is_share: true
