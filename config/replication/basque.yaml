# Terrorism and GDP per capita in the Basque Country: Abadie and Gardeazabal (2003).
output: results/basque

data:
  path: resources/downloads/basque_data.csv
  url: https://raw.githubusercontent.com/jgreathouse9/mlsynth/62afd572182a6c6a28f083845f2c98722acfabe6/basedata/basque_data.csv
  sha256: 54dfc49971c96d809072c98d5f951ac3e20b50935756f1190b0f0b4ee79ef39c
  unit: regionname
  time: year
  outcome: gdpcap
  treatment: terrorism

design:
  cointegrated: true

inference:
  sims: 2000

tests:
  placebo: {}

figures:
  x_label: Year
  y_label: GDP per capita

scenarios:
  mscmt:
    weights:
      backend: mscmt
      predictors: &predictors
        - {column: school.illit, window: [1964, 1969]}
        - {column: school.prim, window: [1964, 1969]}
        - {column: school.med, window: [1964, 1969]}
        - {column: school.high, window: [1964, 1969]}
        - {column: invest, window: [1964, 1969]}
        - {column: gdpcap, window: [1960, 1969]}
        - {column: sec.agriculture, window: [1961, 1969]}
        - {column: sec.energy, window: [1961, 1969]}
        - {column: sec.industry, window: [1961, 1969]}
        - {column: sec.construction, window: [1961, 1969]}
        - {column: sec.services.venta, window: [1961, 1969]}
        - {column: sec.services.nonventa, window: [1961, 1969]}
        - {column: popdens, window: 1969}
  malo:
    weights: {backend: malo, predictors: *predictors}
