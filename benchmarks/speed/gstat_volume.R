# Rscript gstat_volume.R POINTS TARGETS SILL LENGTHSCALE VERTICAL NUGGET OUT
# Kriges from 64 neighbours with an exponential model, and writes the means as raw doubles.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(trailingOnly = TRUE)
numbers <- as.numeric(arguments[3:6])
# gstat picks neighbours by plain distance, so heights are stretched to make the model isotropic.
stretched <- function(path) {
  table <- read.csv(path)
  table$z <- table$z / numbers[3]
  coordinates(table) <- ~ x + y + z
  table
}
model <- vgm(numbers[1], "Exp", numbers[2], numbers[4])
result <- krige(value ~ 1, stretched(arguments[1]), stretched(arguments[2]), model,
                nmax = 64, debug.level = 0)
writeBin(result$var1.pred, arguments[7])
