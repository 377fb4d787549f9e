"""Help for a table that QGIS opened without geometry, as it does a dragged-in CSV or workbook."""

from __future__ import annotations

import math
import re
from itertools import compress
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFields,
    QgsGeometry,
    QgsMapLayerProxyModel,
    QgsPointXY,
    QgsProject,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.gui import QgsProjectionSelectionWidget
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox

from ..handover.writing import FID, new_feature, new_field, write_layer
from ..locale_numbers import figure, marks
from ..problems import Problem
from ..styling.products import RESULT
from ..translation import tr
from .widgets import LayerBox, field_box, new_form, plain_label

_EAST = r"x|e|east(ing)?|lon(g|gitude)?|lng|rechtswert"
_NORTH = r"y|n|north(ing)?|lat(itude)?|hochwert"
_DEGREES = r"lon(g|gitude)?|lng"


def bare_tables() -> list[Any]:
    layers = QgsProject.instance().mapLayers().values()
    tables = [each for each in layers if isinstance(each, QgsVectorLayer) and each.isValid()]
    return [each for each in tables if not each.isSpatial() and not each.customProperty(RESULT)]


class TablePoints(QDialog):
    """Once it is accepted, `made` is the new layer and `remark` says what was done."""

    def __init__(self, parent: Any, folder: Path) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Make points from a table"))
        self._folder, self.remark = folder, ""
        self.made: Any = None
        self.table = LayerBox(QgsMapLayerProxyModel.Filter.NoGeometry)
        self.east, self.north, self.crs = field_box(), field_box(), QgsProjectionSelectionWidget()
        self.crs.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        self.crs.setNotSetText(tr("None (a mine or site grid)"))
        self.problem = plain_label(tr("The points are a copy. The table is not changed."))
        kinds = QDialogButtonBox.StandardButton
        buttons, form = QDialogButtonBox(kinds.Ok | kinds.Cancel), new_form(self)
        form.addRow(tr("Table"), self.table)
        form.addRow(tr("Easting or longitude"), self.east)
        form.addRow(tr("Northing or latitude"), self.north)
        form.addRow(tr("Their CRS"), self.crs)
        form.addRow(self.problem)
        form.addRow(buttons)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.table.switched.connect(self._guess)
        self.resize(32 * self.fontMetrics().height(), 0)
        self._guess()

    def accept(self) -> None:
        try:
            self._make()
        except (Problem, OSError) as problem:
            self.problem.setText(str(problem))
            return
        super().accept()

    def _guess(self, *_: Any) -> None:
        table = self.table.currentLayer()
        names = [] if table is None else table.fields().names()
        for box, pattern in ((self.east, _EAST), (self.north, _NORTH)):
            box.setLayer(table)
            box.setField(_named(names, pattern))
        degrees = _named([self.east.currentField()], _DEGREES)
        self.crs.setCrs(QgsCoordinateReferenceSystem("EPSG:4326" if degrees else ""))

    def _make(self) -> None:
        table, crs = self.table.currentLayer(), self.crs.crs()
        columns = (self.east.currentField(), self.north.currentField())
        if table is None or not all(columns) or columns[0] == columns[1]:
            raise Problem(tr("Choose the table's two fields with the coordinates."))
        rows = list(table.getFeatures())
        east, north = (_numbers([row[n] for row in rows], crs.isGeographic()) for n in columns)
        placed = [math.isfinite(x + y) for x, y in zip(east, north)]
        if not any(placed):
            raise Problem(tr("These fields hold no plain numbers. Choose others."))
        fields, features = QgsFields(table.fields()), []
        fields.append(new_field(FID, "LongLong"))
        for row, x, y in compress(zip(rows, east, north), placed):
            point = QgsGeometry.fromPointXY(QgsPointXY(x, y))
            features.append(new_feature(fields, point, [*row.attributes(), row.id()]))
        path = self._free_path(table.name())
        write_layer(path, fields, QgsWkbTypes.Type.Point, crs, [features])
        self.made = QgsVectorLayer(str(path), tr("{layer} points").format(layer=table.name()))
        self.made.renderer().symbol().setColor(QColor("black"))
        self.made.renderer().symbol().setSize(1.2)
        QgsProject.instance().addMapLayer(self.made, False)
        QgsProject.instance().layerTreeRoot().insertLayer(0, self.made)
        self.remark = tr("{placed} of {rows} rows have a position. The points are in '{path}'.")
        lacking = [str(row.id()) for row, known in zip(rows, placed) if not known]
        counts = {"placed": figure(sum(placed), 12), "rows": figure(len(rows), 12)}
        self.remark = self.remark.format(path=path, **counts)
        if lacking:
            ids = ", ".join([*lacking[:10], *["…"] * (len(lacking) > 10)])
            self.remark += " " + tr("Left out: feature id {ids}").format(ids=ids) + "."

    def _free_path(self, name: str) -> Path:
        self._folder.mkdir(parents=True, exist_ok=True)
        stem, number = re.sub(r"[^\w-]+", "_", name)[:60] + "_points", 1
        path = self._folder / f"{stem}.gpkg"
        while path.exists():
            number += 1
            path = self._folder / f"{stem}_{number}.gpkg"
        return path


def _named(names: list[str], pattern: str) -> str:
    """A name that is the word itself, or else one that holds it, as "UTM_X" does."""
    whole = [each for each in names if re.fullmatch(pattern, each.strip(), re.I)]
    word = rf"(?<![a-z])({pattern})(?![a-z])"
    # "N" and "E" alone are as likely an element and an error, so longer names come first.
    found = sorted(whole, key=lambda each: each.strip().lower() in ("n", "e"))
    return next(iter(found + [each for each in names if re.search(word, each, re.I)]), "")


def _numbers(cells: list[Any], degrees: bool) -> list[float]:
    """NaN where a cell is no plain number. The whole column settles what a mark means."""
    texts = [re.sub(r"\s", "", str(each)).replace("−", "-") for each in cells]
    if not degrees and any(isinstance(each, str) for each in cells):
        for mark in ",.":
            marked = [each for each in texts if mark in each]
            thousands = rf"-?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([^\d{mark}]\d*)?"
            if marked and all(re.fullmatch(thousands, each) for each in marked):
                if all(len(re.findall("[.,]", each)) == 1 for each in marked):
                    if mark == "." == marks().decimal:
                        continue
                    message = tr(
                        "'{text}' could be read in two ways. Save the table without thousands "
                        "separators, or use Layer ▸ Add Layer ▸ Add Delimited Text Layer."
                    )
                    raise Problem(message.format(text=marked[0]))
                texts = [each.replace(mark, "") for each in texts]
    return [_number(each.replace(",", ".")) for each in texts]


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
