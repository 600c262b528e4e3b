# Writes the files beside it, with base R alone: Rscript make.R
# The classes of tibble, data.table, haven and bit64 are set by hand, as those packages store them.
at <- rep(0:9, 5)
id <- rep(1:5, each = 10)
days <- as.Date("2021-03-22") + at
panel <- data.frame(
  unit = factor(c("Côte d'Ivoire", "d1", "d2", "d3", "t0")[id]),
  year = 2000L + at,
  day = days,
  y = 10 * id + at + (id * at) %% 7 / 4,
  on = id == 5 & at >= 7,
  first = as.Date(ifelse(id == 5, "2021-03-29", NA)),
  party = factor(c("left", "none", "right", NA)[(id * at + at %/% 3) %% 4 + 1]),
  count = ifelse(at == 1, NA, id),
  flag = ifelse(at == 1, NA, id > 2),
  note = ifelse(at == 1, NA, "NA")
)
panel$y[2] <- NA
panel$first[id == 4] <- as.Date(Inf)
panel$berlin <- as.POSIXct(format(days), tz = "Europe/Berlin")
panel$local <- structure(panel$berlin, tzone = "")
panel$scaled <- scale(panel$y)
panel$nested <- as.list(at)
panel$coded <- structure(
  as.double(panel$party),
  labels = c(left = 1, none = 2, right = 3),
  class = c("haven_labelled", "vctrs_vctr", "double")
)
panel$big <- structure(id * 2^-1074, class = "integer64")
panel$row <- 1:50
tibble <- structure(panel, class = c("tbl_df", "tbl", "data.frame"))
table <- structure(panel, class = c("data.table", "data.frame"), .internal.selfref = new("externalptr"))
states <- data.frame(state = c("Utah", "Ohio"), area = c(220, 116))

saveRDS(tibble, "tibble.rds")
saveRDS(table, "table.rds", compress = "xz", version = 2)
saveRDS(list(states = states, panel = panel), "list.rds", ascii = TRUE, compress = "gzip")
saveRDS(matrix(1:4, 2), "matrix.rds")
model <- lm(area ~ 1, states)
helper <- function(x) x + 1
early <- panel[panel$year < 2009, ]
save(states, model, helper, panel, early, file = "workspace.RData", compress = "bzip2")
