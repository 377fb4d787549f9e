"""The parameters of faults, domains, batches and depth."""

from __future__ import annotations

from .option import Option, advanced

BOUNDARIES = advanced(
    Option(
        "FAULTS",
        "lines",
        "Faults",
        "Lines across which the value may jump. How strongly they part it is fitted, so a trace "
        "with no throw does no harm.",
        "faults",
    ),
    Option(
        "DOMAINS",
        "polygons",
        "Domains",
        "Polygons with hard boundaries, such as rock units. Readings inform only their own "
        "domain, and a domain without readings stays empty.",
        "domain",
    ),
    Option(
        "DOMAIN_FIELD",
        "field",
        "Domain field",
        "The field of the polygons that names each one's domain.",
        parent="DOMAINS",
    ),
    Option(
        "POINT_DOMAIN_FIELD",
        "field",
        "Domain field of the points",
        "Instead of polygons: the field that names each reading's domain. Places to predict need "
        "a field of the same name.",
    ),
    Option(
        "BATCH_FIELD",
        "field",
        "Batch",
        "The field that names each reading's line, day, instrument or laboratory. Each batch gets "
        "its own offset, which is taken out of the map. This removes stripes along lines.",
        "batch",
    ),
)

DEPTH = advanced(
    Option(
        "DEPTH_FIELD",
        "field",
        "Depth",
        "For boreholes and soil profiles: the field that grows downwards. The Kriging is then in "
        "three dimensions.",
        "depth",
    ),
    Option(
        "Z_FIELD",
        "field",
        "Elevation",
        "Instead of a depth: the field that grows upwards.",
        "z",
    ),
    Option(
        "TO_FIELD",
        "field",
        "Sample's end",
        "If the depth or elevation is where each sample begins: the field with its end. The "
        "middle of the two is used.",
    ),
    Option(
        "Z_OF_POINTS",
        "switch",
        "Elevation is the points' Z",
        "Instead of a field: take the elevation from the geometry.",
    ),
    Option(
        "VERTICAL_UNIT",
        "choice",
        "Vertical unit",
        "The unit of depths, elevations and levels. If not chosen: that of the points' CRS.",
        "vertical-unit",
        choices=(
            ("m", "Metres"),
            ("cm", "Centimetres"),
            ("mm", "Millimetres"),
            ("km", "Kilometres"),
            ("ft", "Feet"),
            ("us-ft", "US survey feet"),
        ),
    ),
    Option(
        "HOLE_FIELD",
        "field",
        "Hole",
        "The field that names each borehole or profile. Checks hide whole holes. If not chosen: "
        "holes are found by their positions.",
        "hole",
    ),
    Option(
        "VERTICAL_ANISOTROPY",
        "small number",
        "Vertical ratio",
        "The vertical range divided by the longest horizontal one: 0.05 for thin layers.",
        "vertical-anisotropy",
    ),
)

LEVELS, LEVEL, INTERVAL, SECTION = advanced(
    Option(
        "LEVELS",
        "numbers",
        "Levels",
        "The depths or elevations to map, separated by spaces. If not set: a few round ones.",
        "level",
    ),
    Option(
        "LEVEL",
        "number",
        "Level",
        "In three dimensions: the one depth or elevation to work at.",
        "level",
    ),
    Option(
        "INTERVAL",
        "pair",
        "Mean between",
        "Instead of levels: a top and a bottom, such as 0 30, for the mean over a topsoil or a "
        "bench.",
        "interval",
    ),
    Option(
        "SECTION",
        "lines",
        "Section line",
        "A line along which to draw a vertical section.",
        "section",
    ),
)
