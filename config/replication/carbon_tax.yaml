# Sweden's carbon tax and transport emissions: Andersson (2019), with the t-test of
# Chernozhukov, Wüthrich and Zhu (2025).
output: results/carbon_tax

data:
  path: resources/downloads/carbontax_data.dta
  url: https://raw.githubusercontent.com/jgreathouse9/mlsynth/62afd572182a6c6a28f083845f2c98722acfabe6/basedata/carbontax_data.dta
  sha256: 815787c1e448f536d11472155ae0f7d52cd7c5c934abd19fadc9e52df6faf9f6
  unit: country
  time: year
  outcome: CO2_transport_capita
  adoption: {Sweden: 1990}

inference:
  sims: 2000

tests:
  ttest: {K: 3, alpha: 0.1}

figures:
  x_label: Year
  y_label: transport CO2 per capita (tonnes)
