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
    Option(
        "SAMPLED_GROUND",
        "switch",
        "Keep to the sampled ground",
        "Leave empty the cells that are far from every reading, where the map would be a guess.",
    ),
    *advanced(
        Option(
            "MAX_DISTANCE",
            "number",
            "Greatest distance",
            "Leave empty the cells that are farther than this from every reading, in the unit of "
            "the range.",
            "max-distance",
        ),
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

THRESHOLDS = Option(
    "THRESHOLDS",
    "numbers",
    "Thresholds",
    "Cut-off grades or legal limits, separated by spaces. Each gives the probability that the "
    "value is above it.",
    "exceed",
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
    THRESHOLDS,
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

SKIP_CHECKS = Option(
    "SKIP_CHECKS",
    "switch",
    "Skip the checks",
    "Quicker, but there is then no verdict, no list of suspect readings and no report.",
    "no-report",
    advanced=True,
)

CONTOUR_INTERVAL = Option(
    "CONTOUR_INTERVAL",
    "small number",
    "Contour interval",
    "In the unit of the value. If not set: a round one that suits the map.",
    "contours",
    advanced=True,
)

WITH_CONTOURS = Option("WITH_CONTOURS", "switch", "Contours", "Also draw labelled contours.")

SITE_COUNT = Option(
    "SITE_COUNT",
    "integer",
    "Number of sites",
    "How many places to suggest. They are ranked, so the first few are the best few.",
    "count",
    default=10,
)
