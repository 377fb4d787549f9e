# gstat on hidden holes: Rscript gstat_holes.R SURVEY.csv RESULT.csv
#
# gstat cannot fit a vertical anisotropy. So its variograms down and across holes are fitted
# together here, by weighted least squares, with the better of the exponential and spherical
# shapes. Eight variants are run: one or two structures, gstat's default weights (pairs over
# squared distance) or pairs alone, and no trend or a cubic in z.
suppressMessages({library(sp); library(gstat)})
paths <- commandArgs(TRUE)
table <- read.csv(paths[1])
train <- table[table$hidden == 0, ]
train <- train[!duplicated(train[c("x", "y", "z")]), ]
test <- table[table$hidden == 1, ]

hole_length <- median(tapply(train$z, train$hole, function(z) diff(range(z))))
collars <- train[!duplicated(train$hole), c("x", "y")]
spacing <- median(apply(as.matrix(dist(collars)) + diag(Inf, nrow(collars)), 1, min))
points <- function(rows, height) {
  SpatialPointsDataFrame(cbind(east = rows$x, north = rows$y, height), rows)
}

variograms <- function(train) {
  # Holes, and then thin slabs, are moved so far apart that only pairs within one are counted.
  apart <- 10 * hole_length * as.integer(factor(train$hole))
  holes <- SpatialPointsDataFrame(cbind(apart, height = train$z), train)
  slabs <- points(train, 100 * spacing * round(20 * train$z / hole_length))
  across <- variogram(residual ~ 1, slabs, boundaries = spacing * seq(0.5, 8.5, 0.5))
  down <- variogram(residual ~ 1, holes, cutoff = 0.6 * hole_length)
  list(across[across$dist > 0.5 * spacing, ], down)
}

rise <- function(shape, lag) {
  if (shape == "Exp") 1 - exp(-lag) else pmin(lag, 1) * (1.5 - pmin(lag, 1)^2 / 2)
}

# `logs` are those of the nugget, and of each structure's sill, level range and vertical range.
misfit <- function(logs, shape, seen, power) {
  parts <- matrix(exp(logs[-1]), 3)
  sum(mapply(function(lags, row) {
    model <- exp(logs[1]) + rise(shape, outer(lags$dist, parts[row, ], "/")) %*% parts[1, ]
    weighted.mean((lags$gamma - model)^2, lags$np / lags$dist^power)
  }, seen, 2:3))
}

fit_together <- function(seen, variance, count, power) {
  centre <- log(c(variance / 4, rep(c(variance / count, 2 * spacing, hole_length / 3), count)))
  fits <- lapply(rep(c("Exp", "Sph"), 6), function(shape) {
    c(shape = shape, optim(centre + rnorm(length(centre)), misfit, shape = shape, seen = seen,
      power = power, method = "L-BFGS-B", lower = centre - 6, upper = centre + 6,
      control = list(fnscale = variance^2 / 1e4)))
  })
  fits[[which.min(sapply(fits, `[[`, "value"))]]
}

krige_hidden <- function(train, fit) {
  parts <- matrix(exp(fit$par[-1]), 3)
  # gstat seeks neighbours by plain distance, which would find one hole only. So heights are
  # stretched until the largest structure is isotropic.
  stretch <- (parts[2, ] / parts[3, ])[which.max(parts[1, ])]
  model <- vgm(exp(fit$par[1]), "Err", 0)
  for (k in seq_len(ncol(parts))) {
    ratio <- stretch * parts[3, k] / parts[2, k]
    # gstat's ratios are at most 1: a structure that is longest downwards has its main axis there.
    anis <- if (ratio <= 1) c(0, 0, 0, 1, ratio) else c(0, 90, 0, 1 / ratio, 1 / ratio)
    model <- vgm(parts[1, k], fit$shape, parts[2, k] * max(ratio, 1), anis = anis, add.to = model)
  }
  kriged <- krige(residual ~ 1, points(train, stretch * train$z), points(test, stretch * test$z),
                  model, nmax = if (nrow(train) > 3000) 64 else Inf, debug.level = 0)
  data.frame(mean = kriged$var1.pred, variance = kriged$var1.var + exp(fit$par[1]))
}

set.seed(1)
results <- list()
for (degree in c(0, 3)) {
  trend <- lm(if (degree) value ~ poly(z, degree) else value ~ 1, train)
  train$residual <- residuals(trend)
  seen <- variograms(train)
  for (count in 1:2) for (power in c(2, 0)) {
    fit <- fit_together(seen, var(train$residual), count, power)
    variant <- sprintf("degree %d, %d %s, %s", degree, count, fit$shape,
                       if (power) "default weights" else "pairs")
    message(variant, ": ", toString(signif(exp(fit$par), 3)))
    found <- krige_hidden(train, fit)
    found$mean <- found$mean + predict(trend, test)
    results[[variant]] <- cbind(variant, found)
  }
}
write.csv(do.call(rbind, results), paths[2], row.names = FALSE)
