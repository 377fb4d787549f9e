# Writes gstat_depth.csv, for test_gstat_depth.py: Rscript gstat_depth.R
# Rows with a value are synthetic readings down leaning holes. The others are targets.
suppressMessages({library(sp); library(gstat)})
set.seed(3)
hole <- rep(1:8, each = 6)
down <- rep(1:6, 8) * 7 + runif(8, 0, 5)[hole]
shown <- round(data.frame(x = runif(8, 0, 400)[hole] + 0.2 * down, y = runif(8, 0, 400)[hole],
                          z = -down, value = sin(down / 9) + rnorm(48, 0, 0.5)), 2)
wanted <- round(data.frame(x = runif(10, 0, 400), y = runif(10, 0, 400), z = runif(10, -55, 0)), 2)

# gstat's second angle is negative where the long axis points downwards.
level <- vgm(1.3, "Exp", 250, anis = c(60, 0, 0, 0.5, 0.08), add.to = vgm(0.1, "Err", 0))
dipping <- vgm(0.8, "Sph", 500, anis = c(120, 345, 0, 0.7, 0.1), add.to = level)
run <- function(name, formula, model) {
  found <- krige(formula, ~ x + y + z, shown, wanted, model, debug.level = 0)
  setNames(found[c("var1.pred", "var1.var")], paste0(name, c("_mean", "_variance")))
}
wanted <- cbind(wanted, run("ordinary", value ~ 1, level), run("trend", value ~ z, level),
                run("dipping", value ~ 1, dipping))
write.csv(merge(shown, wanted, all = TRUE), "gstat_depth.csv", row.names = FALSE, na = "")
