# Rscript gstat.R POINTS KERNEL NEIGHBOURS CELLS OUT
# Kriges the south-western CELLS x CELLS cells, and writes means and variances as raw doubles.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(trailingOnly = TRUE)
points <- read.csv(arguments[1])
coordinates(points) <- ~ x + y
model <- if (arguments[2] == "exponential") vgm(1, "Exp", 5000) else
  vgm(1, "Mat", 5000 / sqrt(5), kappa = 2.5)
centres <- (seq_len(as.integer(arguments[4])) - 0.5) * 100
cells <- SpatialPoints(expand.grid(x = centres, y = centres))
kriging <- gstat(formula = value ~ 1, data = points, model = model,
                 nmax = as.integer(arguments[3]), weights = 1 / points$sd^2)
result <- predict(kriging, cells, debug.level = 0)
writeBin(c(result$var1.pred, result$var1.var), arguments[5])
