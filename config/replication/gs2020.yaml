# Asian candidates for the US House, and the share of donations that Asian donors give.
# Grumbach and Sahn (2020), as reanalysed by Liu, Wang and Xu's fect.
# docs/replication-staggered.md compares the results with theirs.
output: results/gs2020

data:
  path: resources/downloads/gs2020.rda
  url: https://raw.githubusercontent.com/xuyiqing/fect/e4971957cbf32bf8f8d11b57085eb6bd366e187f/data/gs2020.rda
  sha256: fac564dcc755a6d9d9ebd26f4114c8da0cd58f14e0be0160b21f20e29162358f
  unit: district_final
  time: cycle
  outcome: general_sharetotal_A_all
  treatment: cand_A_all
  reversal: episodes

design:
  controls: [cand_H_all, cand_B_all]

weights:
  backend: imputation

inference:
  level: 0.95

robustness:
  twfe: true

figures:
  x_label: Election
  y_label: Asian donors' share of donations
