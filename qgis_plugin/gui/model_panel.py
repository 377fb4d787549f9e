"""Step 3: the variogram, as fitted and as the user holds it."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QGroupBox, QHBoxLayout, QPushButton, QVBoxLayout

from .variogram_plot import VariogramPlot
from .widgets import OPTIONS, ChoiceBox, NumberEdit, add_row, figure, new_form, plain_label

_NUMBERS = ("SILL", "RANGE", "NUGGET", "ANISOTROPY", "AZIMUTH")
_SHAPES = {word: label.split(" (")[0] for word, label in OPTIONS["KERNEL"].choices}


class ModelPanel(QGroupBox):
    changed = pyqtSignal()
    # The user has finished a change, and will want to see its curve.
    settled = pyqtSignal()

    def __init__(self) -> None:
        super().__init__("3. Variogram")
        self.plot = VariogramPlot()
        left, right = new_form(), new_form()
        self.inputs: dict[str, Any] = {}
        for name in ("TREND", "TRANSFORM", "KERNEL"):
            box = ChoiceBox(name, "Automatic" if name == "KERNEL" else "")
            self.inputs[name] = add_row(left, name, box)
            box.currentIndexChanged.connect(lambda _: self.changed.emit())
            box.activated.connect(lambda _: self.settled.emit())
        for name in _NUMBERS:
            edit = NumberEdit(name, "automatic")
            self.inputs[name] = add_row(left if name == "SILL" else right, name, edit)
            edit.textChanged.connect(lambda _: self.changed.emit())
            edit.textEdited.connect(lambda text: text or self.settled.emit())
            edit.editingFinished.connect(self.settled)
        self.inputs["TRANSFORM"].currentIndexChanged.connect(lambda _: self._free("SILL", "NUGGET"))
        self.fit, self.check = QPushButton("Fit"), QPushButton("Cross-validate")
        self.check.setToolTip("Predict each reading from the others, to see how good the model is.")

        forms, buttons, layout = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        forms.addLayout(left, 5)
        forms.addSpacing(10)
        forms.addLayout(right, 4)
        buttons.addWidget(plain_label("Type a number to hold it; the rest is fitted."), 1)
        buttons.addWidget(self.fit)
        buttons.addWidget(self.check)
        layout.addWidget(self.plot, 1)
        layout.addLayout(forms)
        layout.addLayout(buttons)

    def parameters(self) -> dict[str, Any]:
        return {name: widget.value() for name, widget in self.inputs.items()}

    def state(self) -> dict[str, Any]:
        return {name: widget.state() for name, widget in self.inputs.items()}

    def restore(self, state: Any) -> None:
        for name, widget in self.inputs.items():
            widget.restore(state.get(name) if isinstance(state, dict) else None)

    def start_over(self) -> None:
        self._free("KERNEL", *_NUMBERS)
        self.show_model(None)

    def show_model(self, model: dict[str, Any] | None) -> None:
        self.plot.show_model(model)
        fitted = dict.fromkeys(_NUMBERS, "automatic")
        shape = "Automatic"
        if model is not None:
            structures, unit = model["covariance"]["structures"], model["length_unit"]["name"]
            skewed = min(structures, key=lambda each: each["anisotropy"])
            shapes = dict.fromkeys(_SHAPES.get(each["kernel"], "") for each in structures)
            shape = f"Automatic: {' + '.join(shapes)}"
            fitted = {
                "SILL": " + ".join(figure(each["sill"]) for each in structures),
                "RANGE": " and ".join(figure(each["range"]) for each in structures) + f" {unit}",
                "NUGGET": figure(model["covariance"]["nugget"]),
                "ANISOTROPY": f"{skewed['anisotropy']:.2g}",
                "AZIMUTH": f"{skewed['azimuth']:.0f}°" if skewed["anisotropy"] < 1 else "none",
            }
        kernel = self.inputs["KERNEL"]
        kernel.setItemText(0, shape if kernel.value() is None else "Automatic")
        for name, text in fitted.items():
            self.inputs[name].setPlaceholderText(text)

    def _free(self, *names: str) -> None:
        for name in names:
            self.inputs[name].restore(None)
