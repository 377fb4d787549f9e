# Writes the surveys that ship with R and gstat as CSV files: Rscript export_surveys.R FOLDER
suppressMessages({library(sp); library(gstat)})
folder <- commandArgs(TRUE)[1]
save_as <- function(name, table) {
  write.csv(table, file.path(folder, paste0(name, ".csv")), row.names = FALSE)
}
flat <- function(points, x, y) {
  table <- as.data.frame(points)
  names(table)[match(c(x, y), names(table))] <- c("x", "y")
  table
}
data(sic97, sic2004, jura, walker, coalash, oxford, fulmar)
save_as("sic97", flat(sic_full, "X", "Y"))
save_as("sic2004", rbind(sic.val, sic.test))
save_as("jura", flat(rbind(jura.pred, jura.val), "Xloc", "Yloc"))
save_as("walker", flat(walker, "X", "Y"))
save_as("walker_all", flat(walker.exh, "X", "Y"))
save_as("swiss_heights", setNames(as.data.frame(demstd), c("height", "x", "y")))
save_as("coalash", coalash)
save_as("oxford", flat(oxford, "XCOORD", "YCOORD"))
save_as("fulmar", fulmar[fulmar$year == 1999, ])
save_as("topo", MASS::topo)
save_as("quakes", flat(quakes, "long", "lat"))
