"""The parameters that say what the readings are."""

from __future__ import annotations

from .option import Option, advanced

READINGS = (
    Option(
        "INPUT",
        "points",
        "Points",
        "Your samples or stations. A selection, a filter and unsaved edits are all respected.",
        required=True,
    ),
    Option(
        "VALUE",
        "field",
        "Value",
        "The field to map. It may be text with entries such as <0.5. Empty values are left out.",
        "value",
        required=True,
    ),
    Option(
        "ERROR",
        "field",
        "Error",
        "The field with each reading's measurement error. The map follows precise readings "
        "closely and smooths over rough ones. Without it, one noise level is fitted for all.",
        "error",
    ),
    Option(
        "ERROR_TYPE",
        "choice",
        "Error type",
        "How the error field is stated. If not chosen: a standard deviation (1 sigma), in the "
        "unit of the value.",
        "error-type",
        choices=(
            ("sd", "Standard deviation"),
            ("variance", "Variance"),
            ("percent", "Percent (standard deviation in % of the value)"),
            ("ci95", "95 % interval (its ± half-width)"),
        ),
    ),
)

VALUES = Option(
    "VALUES",
    "fields",
    "Values",
    "The fields to map. Each gets its own model and its own verdict.",
    required=True,
)

COVARIATES = (
    Option(
        "COVARIATE_FIELDS",
        "fields",
        "Covariate fields",
        "Fields of the points that the value follows, such as elevation. Between the points they "
        "are read from a covariate raster or polygon field of the same name. If there is none, a "
        "numeric field is itself kriged, which is less accurate.",
        "covariate",
    ),
    Option(
        "COVARIATE_RASTERS",
        "rasters",
        "Covariate rasters",
        "Rasters that the value follows, such as a DEM, in any CRS and resolution. They are "
        "sampled at the points for you. The map is empty where they have no data.",
    ),
    Option(
        "POLYGONS",
        "polygons",
        "Covariate polygons",
        "A layer such as a geological map. Choose its field below. The map is empty outside it.",
    ),
    Option(
        "POLYGON_FIELDS",
        "fields",
        "Covariate polygons: class fields",
        "The field that names each polygon's class, such as its rock type, as text or as a code. "
        "Each class gets its own mean, so the map steps at the contacts.",
        parent="POLYGONS",
    ),
    *advanced(
        Option(
            "POLYGON_QUANTITIES",
            "fields",
            "Covariate polygons: quantity fields",
            "Fields of the polygons that hold a measured quantity, such as density.",
            parent="POLYGONS",
        ),
        Option(
            "POLYGONS_2",
            "polygons",
            "Second covariate polygons",
            "Another such layer, such as a soil map.",
        ),
        Option(
            "POLYGON_FIELDS_2",
            "fields",
            "Second covariate polygons: class fields",
            "The field that names each polygon's class, as text or as a code.",
            parent="POLYGONS_2",
        ),
        Option(
            "POLYGON_QUANTITIES_2",
            "fields",
            "Second covariate polygons: quantity fields",
            "Fields of the polygons that hold a measured quantity, such as density.",
            parent="POLYGONS_2",
        ),
        Option(
            "CLASS_FIELDS",
            "fields",
            "Class fields",
            "Covariate fields of the points whose numbers are codes, not quantities. Text fields "
            "are taken as classes anyway.",
            "category",
        ),
        Option(
            "CLASS_RASTERS",
            "rasters",
            "Class rasters",
            "Covariate rasters whose cells hold codes, such as land cover.",
        ),
    ),
)

CLEANING = advanced(
    Option(
        "NODATA",
        "numbers",
        "No-data codes",
        "Numbers that mean 'no reading', such as -9999, separated by spaces. Enter nan to say "
        "that a number which looks like such a code is real.",
        "nodata",
    ),
    Option(
        "BELOW_DETECTION",
        "choice",
        "Below detection",
        "What an entry such as <0.5 or bdl becomes.",
        "below-detection",
        choices=(
            ("half", "Half the limit"),
            ("limit", "The limit"),
            ("zero", "Zero"),
            ("drop", "Left out"),
        ),
        default=0,
    ),
    Option(
        "NEGATIVES",
        "choice",
        "Negative values",
        "Some laboratories write -5 for 'below the limit of 5'. If not chosen: real values.",
        "negatives",
        choices=(("keep", "Real values"), ("below-detection", "Below detection (-5 is <5)")),
    ),
    Option(
        "WHERE",
        "lines of text",
        "Only rows where",
        "A condition on each line, such as: year >= 2020. Compare with =, !=, <, <=, > or >=. A "
        "filter or a selection on the layer does the same.",
        "where",
    ),
    Option(
        "LEAVE_OUT",
        "text",
        "Features to leave out",
        "Feature ids, as in $id, separated by spaces. The layer is not changed. Several values "
        "may have a list each, separated by semicolons.",
    ),
    Option(
        "SUSPECT_READINGS",
        "choice",
        "Suspect readings",
        "What becomes of readings that their neighbours contradict. If not chosen: they are "
        "kept, since an anomaly may be the ore.",
        "suspects",
        choices=(("keep", "Kept"), ("drop", "Left out")),
    ),
    Option(
        "JOIN",
        "table",
        "Table to join",
        "A table such as the laboratory's results, whose rows are matched to the points by "
        "sample id. Ids that are unmatched or repeated are reported.",
        "join",
    ),
    Option(
        "JOIN_FIELD",
        "field",
        "Sample id",
        "The field by which the table is joined. It has the same name in the table.",
        "on",
    ),
    Option(
        "JOIN_VALUE",
        "field",
        "Value from the joined table",
        "The field of the table to map. It takes the place of the value chosen above.",
        parent="JOIN",
    ),
    Option(
        "DECIMAL",
        "choice",
        "Decimal mark",
        "For numbers stored as text, where 1,234 could be read in two ways.",
        "decimal",
        choices=((".", "Point"), (",", "Comma")),
    ),
    Option(
        "INPUT_CRS",
        "crs",
        "Points' CRS",
        "Only if the layer's CRS is missing or wrong: the one that its coordinates are really in.",
        "crs",
    ),
    Option(
        "LOCAL_GRID",
        "switch",
        "Local grid (no CRS)",
        "The coordinates are on a mine or site grid. Any CRS of the point layer is ignored.",
    ),
)
