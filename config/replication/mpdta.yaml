# Minimum wages and teen employment in 500 US counties, by difference-in-differences.
# Callaway and Sant'Anna (2021). docs/replication-staggered.md compares the results with theirs.
output: results/mpdta

data:
  path: resources/downloads/mpdta.rda
  url: https://raw.githubusercontent.com/bcallaway11/did/71ba8a564eada94d710d65ec0d4f64041351de96/data/mpdta.rda
  sha256: 0be3bc5eaaedaa50e047deaf45ad0e193e7210df1644103c63a6c1baa75965d4
  unit: countyreal
  time: year
  outcome: lemp
  already_logged: [lemp]
  adoption: first.treat

weights:
  backend: did
  base: last

# As published: each event time averages the counties that reach it.
averages:
  balance: false

inference:
  level: 0.95

figures:
  x_label: Year
  y_label: log teen employment

scenarios:
  # Their comparison with the counties that are not yet treated.
  until_treated:
    design: {donor_pool: until_treated}
