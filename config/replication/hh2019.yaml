# Who decides on naturalisation in Swiss municipalities, and how many applicants succeed.
# Hainmueller and Hangartner (2019), as reanalysed by Liu, Wang and Xu (2024).
# docs/replication-staggered.md compares the results with theirs.
output: results/hh2019

data:
  path: resources/downloads/hh2019.rda
  url: https://raw.githubusercontent.com/xuyiqing/fect/e4971957cbf32bf8f8d11b57085eb6bd366e187f/data/hh2019.rda
  sha256: 796e958d24f0584b90d62e160bb54ddf168ee032e34e98f76f2ddd2b2240137b
  unit: bfs
  time: year
  outcome: nat_rate_ord
  treatment: indirect

weights:
  backend: imputation

# As published: every treated municipality-year counts alike.
averages:
  balance: false

inference:
  level: 0.95

robustness:
  twfe: true

figures:
  x_label: Year
  y_label: naturalisation rate (%)
