"""The parameters that say where to predict, and what to give there."""

from __future__ import annotations

from dataclasses import replace

from .option import Option, advanced

GRID = (
    Option(
        "CELL_SIZE",
        "number",
        "Cell size",
        "In the unit of the points' CRS, and in metres for points in longitude and latitude. If "
        "not set: a round size that suits the spacing of the points.",
        "cell",
    ),
    Option(
        "EXTENT",
        "extent",
        "Extent",
        "The rectangle to map. If not set: that of the mask, or else of the points.",
        "bounds",
    ),
    Option(
        "MASK",
        "polygons",
        "Mask",
        "Polygons such as a licence boundary. Cells that they do not touch stay empty.",
        "mask",
    ),
    *advanced(
        Option(
            "LIKE",
            "raster",
            "Template raster",
            "Use exactly this raster's cells, instead of a cell size, an extent and a grid CRS.",
            "like",
        ),
        Option(
            "GRID_CRS",
            "crs",
            "Grid CRS",
            "The CRS of the rasters and of the cell size. If not set: the points' own, or a "
            "metric one for points in longitude and latitude.",
            "grid-crs",
        ),
    ),
)

SUPPORT = Option(
    "SUPPORT",
    "choice",
    "Cell value",
    "The value at each cell's centre, or its mean over the cell (block Kriging).",
    "support",
    advanced=True,
    choices=(("point", "At the centre"), ("cell", "Mean over the cell")),
    default=0,
)

UNCERTAINTY = advanced(
    Option(
        "VARIANCE_OF",
        "choice",
        "Variance of",
        "Whether the uncertainty is that of the true value, or that of a new reading, which "
        "would have its own noise too.",
        "variance-of",
        choices=(("field", "The true value"), ("measurement", "A new reading")),
        default=0,
    ),
    Option(
        "QUANTILES",
        "numbers",
        "Quantiles",
        "Probabilities separated by spaces. 0.05 0.95 gives a low and a high estimate, between "
        "which the truth lies nine times in ten.",
        "quantile",
    ),
    Option(
        "THRESHOLDS",
        "numbers",
        "Thresholds",
        "Cut-off grades or legal limits, separated by spaces. Each gives the probability that "
        "the value is above it.",
        "exceed",
    ),
)

TARGETS = Option(
    "TARGETS",
    "targets",
    "Places to predict",
    "Points such as planned boreholes, or polygons such as blocks, which each get their mean.",
    "at",
    required=True,
)

WITH_SD = Option(
    "WITH_SD",
    "switch",
    "Add the standard deviation",
    "A field with the square root of the variance, which is in the unit of the value.",
    "sd",
    advanced=True,
)

SEED = Option(
    "SEED",
    "integer",
    "Random seed",
    "The same seed gives the same result again; another seed gives another.",
    "seed",
    default=0,
)

REALIZATIONS = Option(
    "REALIZATION_COUNT",
    "integer",
    "Number of realizations",
    "How many equally likely maps to draw.",
    "realizations",
    default=10,
)

VALIDATION = (
    Option(
        "SCHEME",
        "choice",
        "What to hide",
        "What is hidden and then predicted from the rest. Single points flatter a survey along "
        "lines; blocks or groups show how well the gaps between the lines are filled. If not "
        "chosen: what the group field, block size or folds imply, or else single points.",
        "scheme",
        choices=(
            ("loo", "Single points"),
            ("kfold", "Random folds"),
            ("blocks", "Square blocks"),
            ("group", "Groups (by a field)"),
        ),
    ),
    Option(
        "GROUP_FIELD",
        "field",
        "Group field",
        "For hiding groups: the field that names each line, hole or campaign.",
        "group",
    ),
    *advanced(
        Option("FOLDS", "integer", "Folds", "Into how many parts the points are split.", "folds"),
        Option(
            "BLOCK_SIZE",
            "number",
            "Block size",
            "For hiding blocks: their side, in the unit of the range.",
            "block-size",
        ),
        replace(SEED, default=None),
    ),
)

PREDICTION = Option(
    "PREDICTION", "new raster", "Prediction", "The best estimate of the value in each cell."
)
VARIANCE = Option(
    "VARIANCE",
    "new raster",
    "Variance",
    "How uncertain each cell is, in the value's unit squared. It shows where to sample next.",
)
SD = Option(
    "SD",
    "extra raster",
    "Standard deviation",
    "The square root of the variance: the typical error, in the unit of the value.",
    "sd",
)
QUANTILE_MAPS = Option(
    "QUANTILE_MAPS", "new raster", "Quantile maps", "A band for each quantile, if any are given."
)
EXCEEDANCE = Option(
    "EXCEEDANCE",
    "new raster",
    "Probability of exceeding",
    "A band for each threshold, if any are given.",
)
REALIZATION_MAPS = Option(
    "REALIZATIONS", "new raster", "Realizations", "One raster with a band for each realization."
)
OUTPUT_MODEL = Option(
    "OUTPUT_MODEL",
    "new model",
    "Model file",
    "The fitted trend and variogram, to use again as a saved model.",
)
COVARIANCE = Option(
    "COVARIANCE",
    "extra table",
    "Covariance of the errors",
    "For error budgets of sums and differences: a CSV matrix with a row and a column for each "
    "point of the result, in its order.",
    "covariance",
    advanced=True,
)
REPORT = Option(
    "REPORT",
    "new report",
    "Report",
    "A page for the web browser, with the maps, the variogram and checks of the model.",
    "no-report",
)
