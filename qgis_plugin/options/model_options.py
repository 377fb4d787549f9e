"""The parameters of the trend, the variogram and the computation."""

from __future__ import annotations

from .option import Option, advanced

TREND = (
    Option(
        "TREND",
        "choice",
        "Trend",
        "A regional slope or bowl under the local variation. Covariates add to it. If not "
        "chosen: constant.",
        "trend",
        choices=(
            ("constant", "Constant"),
            ("linear", "Linear (a tilted plane)"),
            ("quadratic", "Quadratic (a bowl or a dome)"),
        ),
    ),
    Option(
        "TRANSFORM",
        "choice",
        "Transform",
        "For skewed values such as assays, where a few highs dwarf the rest. Results come back "
        "in the unit of the data. If not chosen: none.",
        "transform",
        choices=(
            ("none", "None"),
            ("log", "Log"),
            ("box-cox", "Box-Cox"),
            ("yeo-johnson", "Yeo-Johnson (allows zero and negative values)"),
            ("auto", "Automatic"),
        ),
    ),
)

VARIOGRAM = advanced(
    Option(
        "KERNEL",
        "choice",
        "Variogram shape",
        "How rough the field is over short distances. Whatever you leave empty of the variogram "
        "is fitted, and whatever you give is held.",
        "kernel",
        choices=(
            ("exponential", "Exponential (rough)"),
            ("matern32", "Matérn 3/2 (fairly smooth)"),
            ("matern52", "Matérn 5/2 (smooth)"),
            ("gaussian", "Gaussian (very smooth)"),
            ("spherical", "Spherical (rough)"),
        ),
    ),
    Option(
        "SILL",
        "small number",
        "Sill",
        "How far the variogram rises above the nugget, in the value's unit squared.",
        "sill",
    ),
    Option(
        "RANGE",
        "number",
        "Range",
        "The distance beyond which readings say almost nothing about each other, in the unit of "
        "the points' CRS (metres for longitude and latitude).",
        "range",
    ),
    Option(
        "NUGGET",
        "small number",
        "Nugget",
        "Scatter between readings at one place, beyond their stated errors, as a variance.",
        "nugget",
    ),
    Option(
        "ANISOTROPY",
        "number",
        "Anisotropy",
        "The range across the strike divided by the range along it: 1 is the same in all "
        "directions, 0.5 is twice as continuous along the strike.",
        "anisotropy",
    ),
    Option(
        "AZIMUTH",
        "number",
        "Azimuth",
        "The strike of the greatest continuity, in degrees clockwise from north.",
        "azimuth",
    ),
)

MODEL = (
    *TREND,
    Option(
        "MODEL",
        "model",
        "Saved model",
        "A model file from an earlier run. Its variogram is used instead of a new fit, and so are "
        "its errors, trend, transform and covariates unless you choose others.",
        "model",
    ),
    *VARIOGRAM,
    *advanced(
        Option(
            "LENGTHSCALE",
            "number",
            "Length scale",
            "Instead of the range: the scale in the kernel's formula, as other software gives it.",
            "lengthscale",
        ),
        Option(
            "MEAN",
            "number",
            "Known mean",
            "For simple Kriging, when the mean is known beforehand. Excludes trend and covariates.",
            "mean",
        ),
        Option(
            "LIKELIHOOD",
            "choice",
            "Fitting method",
            "Leave this automatic. Fitting by separate clusters misses long ranges.",
            "likelihood",
            choices=(
                ("auto", "Automatic"),
                ("clusters", "Separate clusters"),
                ("loo", "Leave-one-out error"),
            ),
            default=0,
        ),
        Option(
            "UNCERTAINTY",
            "choice",
            "Uncertainty",
            "Whether the variance follows how rough the readings are nearby. If not chosen: local, "
            "unless the sill is given.",
            "uncertainty",
            choices=(("local", "Local"), ("uniform", "Uniform")),
        ),
        Option(
            "METHOD",
            "choice",
            "Kriging method",
            "Automatic is exact for small surveys and tiled for large ones. Pointwise is the slow "
            "published predictor. PoE, GPoE, BCM, RBCM and SPV are for comparison only: the first "
            "four can be inconsistent, their error not vanishing as the data grow dense.",
            "method",
            choices=(
                ("auto", "Automatic"),
                ("tiled", "Tiled (fast at any size)"),
                ("pointwise", "Pointwise (slow)"),
                ("full", "Full (exact, for small surveys)"),
                ("poe", "PoE (for comparison)"),
                ("gpoe", "GPoE (for comparison)"),
                ("bcm", "BCM (for comparison)"),
                ("rbcm", "RBCM (for comparison)"),
                ("spv", "SPV (for comparison)"),
            ),
            default=0,
        ),
        Option(
            "CLUSTER_FIELD",
            "field",
            "Cluster field",
            "Your own groups of points, for the pointwise and comparison methods.",
            "cluster-column",
        ),
    ),
)

RUNNING = advanced(
    Option(
        "THREADS",
        "integer",
        "Processor cores",
        "How many cores to use. If not set: all of them.",
        "threads",
    ),
    Option(
        "SCHEDULER",
        "text",
        "Dask scheduler",
        "The address of a Dask cluster to compute on. The engine must be set up with Dask.",
        "scheduler",
    ),
)
