# gstat's variogram fit and Kriging on each fold: Rscript gstat_holdout.R CASE.csv RESULT.csv
suppressMessages({library(sp); library(gstat)})
paths <- commandArgs(TRUE)
table <- read.csv(paths[1])
formula <- if ("covariate" %in% names(table)) value ~ covariate else value ~ 1
coordinates(table) <- ~ x + y
hold_out <- function(hidden) {
  train <- remove.duplicates(table[!hidden, ])
  test <- table[hidden, ]
  model <- suppressWarnings(
    fit.variogram(variogram(formula, train), vgm(c("Exp", "Sph", "Mat")), fit.kappa = TRUE)
  )
  nearest <- if (length(train) > 1000) 64 else Inf
  kriged <- krige(formula, train, test, model, nmax = nearest, debug.level = 0)
  data.frame(mean = kriged$var1.pred, variance = kriged$var1.var)
}
results <- list()
for (column in grep("^fold", names(table), value = TRUE)) {
  for (fold in 0:max(table[[column]])) {
    results[[length(results) + 1]] <- hold_out(table[[column]] == fold)
  }
}
write.csv(do.call(rbind, results), paths[2], row.names = FALSE)
