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

scenarios:
  lasso: {weights: {constraint: lasso}}
  ridge: {weights: {constraint: ridge}}
  ols: {weights: {constraint: ols}}
  l1_l2: {weights: {constraint: L1-L2}}
