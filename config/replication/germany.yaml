# German reunification and West Germany's GDP per capita.
# Cattaneo, Feng, Palomba and Titiunik (2025, Journal of Statistical Software), section 5,
# on the data of Abadie, Diamond and Hainmueller (2015).
output: results/germany

data:
  path: resources/downloads/scpi_germany.csv
  url: https://raw.githubusercontent.com/nppackages/scpi/d975089ba7616f3fb97059aef01be22cd53d3d6d/Python/scpi_germany.csv
  sha256: 10b150fbcc2ced4860b50ab226c6dda1784dc070cb442d916cf452c2462c51c3
  unit: country
  time: year
  outcome: gdp
  adoption: {West Germany: 1991}

design:
  constant: true
  cointegrated: true

inference:
  sims: 2000

# Figure 3 of the paper varies the out-of-sample scale for 1997, which is event time 6.
robustness:
  sensitivity: [0, 0.25, 0.5, 1, 1.5, 2]

figures:
  x_label: Year
  y_label: GDP per capita (thousand US dollars)
  event_label: Reunification
  ticks: [1960, 1970, 1980, 1990, 2000]
  sensitivity_event_time: 6
  band: false

scenarios:
  # Figure 2.
  lasso: {weights: {constraint: lasso}}
  ridge: {weights: {constraint: ridge}}
  ols: {weights: {constraint: ols}}
  l1_l2: {weights: {constraint: L1-L2}}
  # Figure 4: matching on trade too, with simultaneous bands.
  trade: &trade
    design: {features: [gdp, trade], constant: false, cov_adj: [constant]}
    figures: {band: true}
  trade_lasso: {<<: *trade, weights: {constraint: lasso}}
  trade_ridge: {<<: *trade, weights: {constraint: ridge}}
  trade_ols: {<<: *trade, weights: {constraint: ols}}
  trade_l1_l2: {<<: *trade, weights: {constraint: L1-L2}}
