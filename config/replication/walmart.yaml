# Walmart Supercenter openings and county retail employment: 566 treated counties and 39 donors.
# The data are Wiltshire's (2021). This study exercises scale; it does not reproduce his estimates.
output: results/walmart

data:
  path: resources/downloads/allsynth_walmart.parquet
  url: https://raw.githubusercontent.com/jgreathouse9/mlsynth/62afd572182a6c6a28f083845f2c98722acfabe6/basedata/allsynth_walmart.parquet
  sha256: e3dd949124d682d02be970d69ba65c51df6d06a46a4b0032ed249c185aede8b4
  unit: cty_fips
  time: year
  outcome: emps_n44
  adoption: super_year
  log: [emps_n44]

design:
  horizon: 5
  constant: true

inference:
  sims: 1000

robustness:
  backtest: true

headline: forecast

scenarios:
  forecast: {weights: {backend: forecast}}
  calibrated: {weights: {backend: sdid}}
  did: {weights: {backend: did, base: last}}
