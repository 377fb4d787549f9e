"""Small widgets that take their label and help from an algorithm's option."""

from __future__ import annotations

import math
from html import escape
from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsProcessingFeatureSourceDefinition
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import QLocale, Qt
from qgis.PyQt.QtWidgets import QComboBox, QFormLayout, QLabel, QLineEdit

from ..algorithms.base import KNOWN
from ..problems import Problem

OPTIONS = {option.name: option for option in KNOWN}


def figure(number: float) -> str:
    """Four significant digits, and no exponent for everyday sizes."""
    return f"{float(f'{number:.4g}'):.0f}" if 1e4 <= abs(number) < 1e9 else f"{number:.4g}"


def new_form(parent: Any = None) -> Any:
    form = QFormLayout(parent)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return form


def add_row(form: Any, name: str, widget: Any) -> Any:
    option = OPTIONS[name]
    label = QLabel(option.label)
    label.setBuddy(widget)
    for each in (label, widget):
        each.setToolTip(f"<p>{escape(option.help)}</p>")
    form.addRow(label, widget)
    return widget


def plain_label(text: str = "") -> Any:
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def narrow(combo: Any) -> Any:
    """A long name must not widen the dialog."""
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(10)
    return combo


def layer_box(polygons: bool) -> Any:
    box, filters = QgsMapLayerComboBox(), QgsMapLayerProxyModel.Filter
    box.setFilters(filters.PolygonLayer if polygons else filters.PointLayer)
    return narrow(box)


def source_of(layer: Any, selected: bool) -> Any:
    return QgsProcessingFeatureSourceDefinition(layer.id(), True) if selected else layer.id()


class ChoiceBox(QComboBox):
    """`unset` is the text of a first entry that leaves the choice to the engine."""

    def __init__(self, name: str, unset: str = "") -> None:
        super().__init__()
        if unset:
            self.addItem(unset, -1)
        for index, (_, label) in enumerate(OPTIONS[name].choices):
            self.addItem(label, index)
        narrow(self)

    def value(self) -> int | None:
        return None if self.currentData() < 0 else self.currentData()

    def state(self) -> Any:
        return self.currentData()

    def restore(self, state: Any) -> None:
        self.setCurrentIndex(max(self.findData(state), 0))


class NumberEdit(QLineEdit):
    """Empty leaves the number to the engine, whose choice then shows as grey text."""

    def __init__(self, name: str, placeholder: str) -> None:
        super().__init__()
        self._label = OPTIONS[name].label
        self.setPlaceholderText(placeholder)
        self.setClearButtonEnabled(True)

    def value(self) -> float | None:
        text = self.text().strip()
        if not text:
            return None
        try:
            number = float(text.replace(QLocale().decimalPoint(), "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise Problem(f"“{self._label}” takes a number such as 12.5, not '{text}'.")
        return number

    def state(self) -> Any:
        return self.text()

    def restore(self, state: Any) -> None:
        self.setText(state if isinstance(state, str) else "")
