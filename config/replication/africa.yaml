# Economic liberalization and GDP per capita in Sub-Saharan Africa.
# Cattaneo, Feng, Palomba and Titiunik (2025, Review of Economics and Statistics), section 5,
# on the data of Billmeier and Nannicini (2013).
output: results/africa

data:
  path: resources/downloads/BNdata.csv
  url: https://raw.githubusercontent.com/nppackages-replication/CFPT_2025_RESTAT/8cb6aa33ee8b8e07955ddc34267bf99d961f6ef2/data/BNdata.csv
  sha256: 02b145e7f550c85c979b5e6d22e95c7bbcfba33c3698ef77fce3ffe6aea498e8
  unit: countryname
  time: year
  outcome: rgdppp
  treatment: liberalization
  log: [rgdppp]
  keep: {continent: [Africa]}
  # The paper also excludes Djibouti, Libya, Morocco, Somalia and Sudan, which these rows lack.
  drop: {countryname: [Algeria, Egypt, Mauritania, Tunisia]}

design:
  treated: {adoption: [null, 1994]}
  donor_pool: not_yet_treated
  horizon: 5
  constant: true
  cointegrated: true

weights:
  constraint: L1-L2

inference:
  sims: 2000
  u_lags: 1

groups:
  without_mauritius: {exclude: [Mauritius]}
  wave1: {adoption: [1969, 1986]}
  wave2: {adoption: [1987, 1991]}
  wave3: {adoption: [1992, 1994]}

figures:
  x_label: Year
  y_label: log real GDP per capita

robustness:
  backtest: true

headline: forecast

scenarios:
  forecast: {weights: {backend: forecast}}
  calibrated: {weights: {backend: sdid}}
  did: {weights: {backend: did, base: last}}
  # The paper's robustness runs. docs/replication.md compares them with its findings.
  simplex: {weights: {constraint: simplex}, robustness: &untested {backtest: false}}
  ridge: {weights: {constraint: ridge}, robustness: *untested}
  two_features:
    design: {features: [rgdppp, inv_ratio], constant: false, cov_adj: [constant, trend]}
    weights: {V: inverse_sd}
    robustness: *untested
  placebo:
    design: {treated: {adoption: [null, 1994], exclude: [Mauritius]}}
    robustness: {placebo_shift: 11, backtest: false}
  leave_one_out:
    robustness: {leave_one_out: true, backtest: false}
  as_published:
    inference: {conventions: scpi_pkg}
    robustness: *untested
