# Block Kriging of points.csv by gstat. Run in this folder: Rscript blocks.R
library(gstat)

points <- read.csv("points.csv")
side <- 50
west <- floor(min(points$x) / side) * side
south <- floor(min(points$y) / side) * side
cells <- expand.grid(x = west + side * (3:6 + 0.5), y = south + side * (5:3 + 0.5))

along <- ((1:4) - 2.5) * side / 4
blocks <- list(
  regular = expand.grid(x = along, y = along),  # 4 x 4 nodes of equal weight
  gauss = c(side, side)                         # gstat's own 4 x 4 Gauss quadrature
)
models <- list(
  exponential = vgm(4, "Exp", 150),
  matern32 = vgm(4, "Mat", 150 / sqrt(3), kappa = 1.5)
)
trends <- list(zero = value ~ 1, constant = value ~ 1, linear = value ~ x + y)

# Centred, to spare the linear trend's precision.
centred <- function(frame) transform(frame, x = x - west, y = y - south)

rows <- list()
for (nodes in names(blocks)) for (kernel in names(models)) for (trend in names(trends)) {
  model <- gstat(
    formula = trends[[trend]], locations = ~ x + y, data = centred(points),
    model = models[[kernel]], weights = 1 / points$error_sd^2,
    beta = if (trend == "zero") 0
  )
  result <- predict(model, centred(cells), block = blocks[[nodes]], debug.level = 0)
  rows[[length(rows) + 1]] <- data.frame(
    nodes, kernel, trend, cells,
    prediction = signif(result$var1.pred, 11), variance = signif(result$var1.var, 11)
  )
}
write.csv(do.call(rbind, rows), "blocks.csv", row.names = FALSE, quote = FALSE)
