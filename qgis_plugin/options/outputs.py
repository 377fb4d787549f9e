"""The parameters that name the files and layers to write."""

from __future__ import annotations

from .option import Option, advanced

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
)
CONTOURS = Option(
    "CONTOURS", "extra vector", "Contours", "Smooth lines of equal value, broken at empty cells."
)
SUSPECT_POINTS = Option(
    "SUSPECT_POINTS",
    "extra vector",
    "Suspect readings",
    "The readings that their neighbours contradict, if there are any, with what was expected.",
)
OFFSETS, SECTION_PICTURE = advanced(
    Option(
        "OFFSETS",
        "extra table",
        "Offsets of the batches",
        "Each batch's offset with its standard error, if a batch field is chosen.",
    ),
    Option(
        "SECTION_PICTURE",
        "extra picture",
        "Section",
        "The vertical section as a picture, if a section line is chosen.",
    ),
)
FOLDER = Option(
    "FOLDER",
    "new folder",
    "Save in",
    "The folder for all the results. They are named after their values, and numbered so that no "
    "earlier one is replaced.",
)
SITES = Option(
    "SITES", "new vector", "Sites", "Ranked points, each with the variance that it would remove."
)
GPX = Option("GPX", "extra waypoints", "Waypoints", "The same sites as a GPX file, for a GPS.")
