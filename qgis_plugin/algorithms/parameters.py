"""From an `Option` to its Processing parameter."""

from __future__ import annotations

from html import escape
from typing import Any

from qgis import core

from ..options.option import Option
from ..translation import tr

_SOURCE = core.QgsProcessing.SourceType
_SHAPES = {
    "points": [_SOURCE.TypeVectorPoint],
    "lines": [_SOURCE.TypeVectorLine],
    "table": [_SOURCE.TypeVector],
    "polygons": [_SOURCE.TypeVectorPolygon],
    "targets": [_SOURCE.TypeVectorPoint, _SOURCE.TypeVectorPolygon],
}
_FILTERS = {
    "new model": "JSON (*.json)",
    "new report": "HTML (*.html)",
    "extra table": "CSV (*.csv)",
    "extra picture": "PNG (*.png)",
    "extra waypoints": "GPX (*.gpx)",
}


def definition(option: Option) -> Any:
    parameter = _bare(option)
    flags = core.QgsProcessingParameterDefinition.Flag
    if not option.required and option.default is None and option.kind != "switch":
        parameter.setFlags(parameter.flags() | flags.FlagOptional)
    if option.advanced:
        parameter.setFlags(parameter.flags() | flags.FlagAdvanced)
    parameter.setHelp(escape(option.help, quote=False))
    return parameter


def _bare(option: Option) -> Any:
    kind, named = option.kind, (option.name, option.label)
    if kind in _SHAPES:
        return core.QgsProcessingParameterFeatureSource(*named, _SHAPES[kind])
    if kind in ("field", "fields"):
        return core.QgsProcessingParameterField(
            *named, parentLayerParameterName=option.parent, allowMultiple=kind == "fields"
        )
    if kind == "choice":
        labels = option.choice_labels
        return core.QgsProcessingParameterEnum(*named, labels, defaultValue=option.default)
    if kind in ("number", "small number", "integer"):
        types = core.QgsProcessingParameterNumber.Type
        number = core.QgsProcessingParameterNumber(
            *named, types.Integer if kind == "integer" else types.Double, option.default
        )
        if kind == "small number":  # Squares of small values need more than the usual six decimals.
            number.setMetadata({"widget_wrapper": {"decimals": 12}})
        return number
    if kind == "switch":
        return core.QgsProcessingParameterBoolean(*named, False)
    if kind == "rasters":
        return core.QgsProcessingParameterMultipleLayers(*named, _SOURCE.TypeRaster)
    if kind == "program":  # The usual filter refuses a name without a dot.
        return core.QgsProcessingParameterFile(*named, fileFilter=tr("All files") + " (*)")
    if kind == "model":
        return core.QgsProcessingParameterFile(*named, fileFilter=_FILTERS["new model"])
    wanted = not kind.startswith("extra")
    if kind in ("new raster", "extra raster"):
        return core.QgsProcessingParameterRasterDestination(*named, createByDefault=wanted)
    if kind in ("new vector", "extra vector"):
        return core.QgsProcessingParameterVectorDestination(*named, createByDefault=wanted)
    if kind == "lines of text":
        return core.QgsProcessingParameterString(*named, multiLine=True)
    if kind in _FILTERS:
        return core.QgsProcessingParameterFileDestination(
            *named, _FILTERS[kind], createByDefault=wanted
        )
    return {
        "numbers": core.QgsProcessingParameterString,
        "pair": core.QgsProcessingParameterString,
        "new folder": core.QgsProcessingParameterFolderDestination,
        "text": core.QgsProcessingParameterString,
        "raster": core.QgsProcessingParameterRasterLayer,
        "extent": core.QgsProcessingParameterExtent,
        "crs": core.QgsProcessingParameterCrs,
        "new layer": core.QgsProcessingParameterFeatureSink,
    }[kind](*named)
