"""Small widgets that take their label and help from an algorithm's option."""

from __future__ import annotations

import re
from html import escape
from typing import Any

from qgis.core import QgsProcessingFeatureSourceDefinition
from qgis.gui import QgsFieldComboBox, QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLabel, QLineEdit

from ..locale_numbers import exact, read_number
from ..options.catalogue import OPTIONS
from ..problems import Problem


def new_form(parent: Any = None) -> Any:
    form = QFormLayout(parent)
    form.setVerticalSpacing(4)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return form


def add_row(form: Any, name: str, widget: Any) -> Any:
    option = OPTIONS[name]
    label = QLabel(option.label)
    label.setBuddy(widget)
    for each in (label, widget):
        explain(each, option.help)
    form.addRow(label, widget)
    return widget


def show_row(form: Any, widget: Any, shown: bool) -> None:
    """Qt 5 keeps the spacing of a hidden row, so the form's last rows are the ones to hide."""
    for each in (form.labelForField(widget), widget):
        each.setVisible(shown)


def explain(widget: Any, text: str) -> None:
    widget.setToolTip(f"<p>{escape(text)}</p>")


def check_box(name: str) -> Any:
    box = QCheckBox(OPTIONS[name].label)
    explain(box, OPTIONS[name].help)
    return box


def plain_label(text: str = "") -> Any:
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def narrow(combo: Any, letters: int = 10) -> Any:
    """A long name must not widen the dialog."""
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(letters)
    return combo


def field_box() -> Any:
    box = QgsFieldComboBox()
    box.setAllowEmptyFieldName(True)
    return narrow(box)


def source_of(layer: Any, selected: bool) -> Any:
    return QgsProcessingFeatureSourceDefinition(layer.id(), True) if selected else layer.id()


class LayerBox(QgsMapLayerComboBox):
    """`layerChanged` also fires when other layers come and go. `switched` does not."""

    switched = pyqtSignal()

    def __init__(self, kind: Any, optional: bool = False) -> None:
        super().__init__()
        self.setFilters(kind)
        if optional:
            self.setAllowEmptyLayer(True)
            self.setLayer(None)
        self._chosen = self.chosen()
        self.layerChanged.connect(self._compare)
        narrow(self)

    def chosen(self) -> str | None:
        """The layer's id."""
        layer = self.currentLayer()
        return None if layer is None else layer.id()

    def _compare(self, *_: Any) -> None:
        if self._chosen != self.chosen():
            self._chosen = self.chosen()
            self.switched.emit()


class ChoiceBox(QComboBox):
    """`unset` is the text of a first entry that leaves the choice to the engine."""

    def __init__(self, name: str, unset: str = "") -> None:
        super().__init__()
        if unset:
            self.addItem(unset, -1)
        for index, label in enumerate(OPTIONS[name].choice_labels):
            self.addItem(label, index)
        narrow(self)

    def value(self) -> int | None:
        return None if self.currentData() < 0 else self.currentData()

    def state(self) -> Any:
        return self.currentData()

    def restore(self, state: Any) -> None:
        self.setCurrentIndex(max(self.findData(state), 0))


class NumberEdit(QLineEdit):
    """Empty leaves the number to the engine, whose choice then shows as grey text.

    That text may be typed back as it stands, with its `unit`.
    """

    def __init__(self, name: str, placeholder: str, label: str = "") -> None:
        super().__init__()
        self.label, self.unit = label or OPTIONS[name].label, ""
        self.setPlaceholderText(placeholder)
        self.setClearButtonEnabled(True)
        explain(self, OPTIONS[name].help)

    def value(self) -> Any:
        text = self.text().strip()
        return read_number(text, self.label, self.unit) if text else None

    def state(self) -> Any:
        """The number itself, which keeps its meaning if the locale is changed."""
        try:
            return self.value()
        except Problem:
            return None

    def restore(self, state: Any) -> None:
        self.setText(exact(state) if isinstance(state, float) else "")


class NumbersEdit(NumberEdit):
    """Its value is text for a Processing parameter."""

    def value(self) -> Any:
        return " ".join(map(exact, self._numbers())) or None

    def state(self) -> Any:
        return super().state() and self._numbers()

    def restore(self, state: Any) -> None:
        numbers = state if isinstance(state, list) else []
        self.setText(" ".join(exact(each) for each in numbers if isinstance(each, float)))

    def _numbers(self) -> list[float]:
        words = re.split(r"[ ;]+|,(?!\d)", self.text())
        return [read_number(word, self.label, self.unit) for word in words if word]
