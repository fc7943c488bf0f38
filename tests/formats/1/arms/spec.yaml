spec_version: 1
title: Three arms (simulated)
data:
  path: rows.csv
  id: patient
  time: visit
  where: cd4 > 100
  categorical: [stage]
  missing_by_column: {cd4: [-99]}
derive:
  root: sqrt(cd4)
  north: site %in% c('Lille', 'Paris')
treatment: {column: arm, reference: usual}
outcome: {name: utility, benefit: y, cost: doses, eta: [0.8, 0.4]}
models:
  treatment: sex + cd4
  treatment_free: sex + stage + north + bs(cd4, df=4) + poly(visit, 2) + scale(root)
  blip: sex + stage + north + ns(root, 2) + poly(visit, 2) + center(cd4):sex
weights: {name: ipt, cap: 20}
correlation: {name: exchangeable, rho: 0.5}
level: 0.9
lag_test: true
profiles:
  Typical: {sex: 1, stage: 2, site: Paris, cd4: 350, visit: 2}
