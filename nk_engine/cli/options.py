"""The flags that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


def _together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _one_of(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


def _text(flag: str, metavar: str, help_: str, multiple: bool = False) -> Decorator:
    return click.option(flag, metavar=metavar, multiple=multiple, help=help_)


def _number(flag: str, metavar: str, help_: str, multiple: bool = False) -> Decorator:
    return click.option(flag, type=float, metavar=metavar, multiple=multiple, help=help_)


data_options = _together(
    click.argument("points"),
    click.option("--value", required=True, metavar="COL", help="The column to map."),
    _text("--error", "COL", "Each reading's measurement error."),
    click.option(
        "--error-type",
        type=_one_of("sd", "variance", "percent", "ci95"),
        help="What --error holds: an sd (default), a variance, an sd in % of the value, or the "
        "half-width of a 95 % interval.",
    ),
    _text(
        "--covariate",
        "NAME[=SOURCE]",
        "A trend covariate: a column, or a raster, or a polygon layer with a field NAME. Text is "
        "categorical. Repeatable.",
        multiple=True,
    ),
    _text("--category", "NAME[=SOURCE]", "A covariate whose numbers are class codes.", True),
)

reading_options = _together(
    _text("--crs", "CRS", "CRS of a table, such as EPSG:32633; 'none' for a local grid."),
    _text("--x", "COL", "Easting or longitude column, if its name is unusual."),
    _text("--y", "COL", "Northing or latitude column."),
    _text("--layer", "NAME", "The layer, or the sheet of a workbook."),
    _number("--nodata", "NUMBER", "A code for a missing value, such as -9999. Repeatable.", True),
    click.option(
        "--below-detection",
        type=_one_of("half", "limit", "zero", "drop"),
        default="half",
        help="What '<0.5' or 'bdl' becomes. Default: half the limit.",
    ),
    _text("--encoding", "NAME", "Text encoding, such as cp1252, if it is not detected."),
    _text("--decimal", "MARK", "'.' or ',', if the file leaves it open."),
    _text("--separator", "CHAR", "Column separator, if it is not detected."),
)

model_options = _together(
    click.option(
        "--trend",
        type=_one_of("constant", "linear", "quadratic"),
        help="Polynomial in the coordinates, to which covariates add. Default: constant.",
    ),
    _number("--mean", "M", "A known mean (simple Kriging)."),
    click.option(
        "--transform",
        type=_one_of("none", "log", "box-cox", "yeo-johnson", "auto"),
        help="For skewed values. Results come back in the data's unit. Default: none.",
    ),
    click.option(
        "--kernel",
        type=_one_of("exponential", "matern32", "matern52", "gaussian", "spherical"),
        help="Shape of the variogram. Whatever of the variogram is not given is fitted.",
    ),
    _number("--sill", "VAR", "Variance of the field, without the nugget."),
    _number("--range", "DIST", "Distance at which correlation falls to 0.05 (spherical: 0)."),
    _number("--lengthscale", "DIST", "The kernel's own scale, instead of --range."),
    _number("--nugget", "VAR", "Noise variance besides the known errors."),
    _number("--azimuth", "DEG", "Direction of the long axis, clockwise from north."),
    _number("--anisotropy", "RATIO", "Short range over long, in (0, 1]."),
    click.option(
        "--likelihood",
        type=_one_of("auto", "clusters"),
        default="auto",
        help="'clusters' sums separate clusters' likelihoods, and misses long ranges.",
    ),
    _text("--model", "FILE", "Reuse a model.json instead of fitting a variogram."),
    click.option(
        "--method",
        type=_one_of("auto", "tiled", "pointwise", "full", "poe", "gpoe", "bcm", "rbcm", "spv"),
        default="auto",
        help="auto is full (exact) for small surveys, else tiled. pointwise is the paper's slow "
        "predictor. poe, gpoe, bcm, rbcm and spv are for comparison: the first four can be "
        "inconsistent, their error not vanishing as the data grow dense.",
    ),
    _text("--cluster-column", "COL", "Your own groups, for pointwise and the comparison methods."),
)

running_options = _together(
    click.option("--threads", type=int, metavar="N", help="Cores to use. Default: all."),
    _text("--scheduler", "ADDRESS", "Predict on the Dask cluster at this address."),
    click.option("--no-report", is_flag=True, help="Skip report.html, which only grid writes."),
    click.option("--overwrite", is_flag=True, help="Replace earlier results."),
    click.option("--quiet", is_flag=True, help="Print only warnings and errors."),
    click.option(
        "--progress",
        type=_one_of("auto", "bar", "json", "none"),
        default="auto",
        help="auto shows a bar on a terminal; json writes every message as a line of JSON.",
    ),
)

grid_options = _together(
    _number("--cell", "SIZE", "Cell size, in the unit of the grid's CRS."),
    click.option("--bounds", type=float, nargs=4, metavar="W S E N", help="The grid's extent."),
    _text("--like", "RASTER", "Use the grid of this raster."),
    _text("--mask", "POLYGONS", "Map only the cells that these polygons touch."),
    _text("--grid-crs", "CRS", "Default: the points' CRS, or a metric one for lon/lat."),
)

layer_options = _together(
    click.option(
        "--variance-of",
        type=_one_of("field", "measurement"),
        default="field",
        help="Of the true value (default), or of a new reading with its noise.",
    ),
    click.option("--sd", is_flag=True, help="Also give the standard deviation."),
    _number("--quantile", "P", "Also give this quantile, such as 0.95. Repeatable.", True),
    _number("--exceed", "VALUE", "Also give the probability of exceeding this. Repeatable.", True),
)

# Every command ends with these.
shared_options = _together(model_options, reading_options, running_options)
