"""Step 3: the variogram, as fitted and as the user holds it."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QGroupBox, QHBoxLayout, QPushButton, QVBoxLayout

from ...locale_numbers import figure
from ...options.catalogue import OPTIONS
from ...translation import tr
from ..widgets import ChoiceBox, NumberEdit, add_row, explain, new_form, plain_label, show_row
from .variogram_plot import VariogramPlot

_NUMBERS = ("SILL", "NUGGET", "RANGE", "ANISOTROPY", "AZIMUTH", "VERTICAL_ANISOTROPY")
_AUTOMATIC = OPTIONS["TRANSFORM"].index_of("auto")


class ModelPanel(QGroupBox):
    changed = pyqtSignal()
    # The user has finished a change, and will want to see its curve.
    settled = pyqtSignal()

    def __init__(self) -> None:
        super().__init__(tr("3. Variogram"))
        self.plot, self.vertical_plot = VariogramPlot(), VariogramPlot(vertical=True)
        self._forms = [new_form(), new_form(), new_form()]
        self.inputs: dict[str, Any] = {}
        for name in ("TREND", "TRANSFORM", "KERNEL"):
            box = ChoiceBox(name, "" if name == "TRANSFORM" else tr("Automatic"))
            self.inputs[name] = add_row(self._forms[0], name, box)
            box.currentIndexChanged.connect(lambda *_: self.changed.emit())
            box.activated.connect(lambda _: self.settled.emit())
        self._forms[0].labelForField(self.inputs["KERNEL"]).setText(tr("Shape"))
        for index, name in enumerate(_NUMBERS):
            edit = NumberEdit(name, tr("automatic"))
            self.inputs[name] = add_row(self._forms[1 + index // 3], name, edit)
            edit.textChanged.connect(lambda *_: self.changed.emit())
            edit.textEdited.connect(lambda text: text or self.settled.emit())
            edit.editingFinished.connect(self.settled)
        self.inputs["AZIMUTH"].unit = "°"
        self.inputs["TRANSFORM"].currentIndexChanged.connect(lambda _: self._free("SILL", "NUGGET"))
        for name in ("SILL", "NUGGET"):
            self.inputs[name].textEdited.connect(self._hold_transform)
        self.fit, self.check = QPushButton(tr("Fit")), QPushButton(tr("Cross-validate"))
        explain(
            self.check, tr("Predict each reading from the others, to see how good the model is.")
        )

        plots, forms, buttons, layout = (
            QHBoxLayout(),
            QHBoxLayout(),
            QHBoxLayout(),
            QVBoxLayout(self),
        )
        plots.addWidget(self.plot, 1)
        plots.addWidget(self.vertical_plot, 1)
        forms.setSpacing(10)
        for form, share in zip(self._forms, (13, 9, 9)):
            forms.addLayout(form, share)
        buttons.addWidget(plain_label(tr("Type a number to hold it; the rest is fitted.")), 1)
        buttons.addWidget(self.fit)
        buttons.addWidget(self.check)
        layout.addLayout(plots, 1)
        layout.addLayout(forms)
        layout.addLayout(buttons)

    def parameters(self) -> dict[str, Any]:
        return {name: each.value() for name, each in self.inputs.items() if not each.isHidden()}

    def state(self) -> dict[str, Any]:
        return {name: widget.state() for name, widget in self.inputs.items()}

    def restore(self, state: Any) -> None:
        state = {"TRANSFORM": _AUTOMATIC, **(state if isinstance(state, dict) else {})}
        for name, widget in self.inputs.items():
            widget.restore(state.get(name))

    def start_over(self) -> None:
        self._free("KERNEL", *_NUMBERS)
        self.inputs["TRANSFORM"].restore(_AUTOMATIC)
        self.show_model(None)

    def show_depth(self, deep: bool) -> None:
        self.vertical_plot.setVisible(deep)
        show_row(self._forms[2], self.inputs["VERTICAL_ANISOTROPY"], deep)

    def set_stale(self, stale: bool) -> None:
        for plot in (self.plot, self.vertical_plot):
            plot.set_stale(stale)

    def show_model(self, model: dict[str, Any] | None) -> None:
        for plot in (self.plot, self.vertical_plot):
            plot.show_model(model)
        fitted, shape, scale = dict.fromkeys(_NUMBERS, tr("automatic")), "", ""
        if model is not None:
            structures, unit = model["covariance"]["structures"], model["length_unit"]["name"]
            skewed = min(structures, key=lambda each: each["anisotropy"])
            shapes = OPTIONS["KERNEL"].choice_names
            shape = " + ".join(dict.fromkeys(shapes.get(each["kernel"], "") for each in structures))
            scale = OPTIONS["TRANSFORM"].choice_names.get(model["transform"]["name"], "")
            ratios = [each.get("vertical_anisotropy") or 1.0 for each in structures]
            self.inputs["RANGE"].unit = unit
            fitted = {
                "SILL": " + ".join(figure(each["sill"]) for each in structures),
                "RANGE": "; ".join(figure(each["range"]) for each in structures) + f" {unit}",
                "NUGGET": figure(model["covariance"]["nugget"]),
                "ANISOTROPY": figure(skewed["anisotropy"], 2),
                "AZIMUTH": f"{skewed['azimuth']:.0f}°" if skewed["anisotropy"] < 1 else tr("none"),
                "VERTICAL_ANISOTROPY": "; ".join(dict.fromkeys(figure(each, 2) for each in ratios)),
            }
        for name, index, choice in (("KERNEL", 0, shape), ("TRANSFORM", _AUTOMATIC, scale)):
            box = self.inputs[name]
            chosen = tr("Auto: {choice}").format(choice=choice)
            box.setItemText(
                index, chosen if choice and box.currentIndex() == index else tr("Automatic")
            )
        for name, text in fitted.items():
            self.inputs[name].setPlaceholderText(text)

    def _hold_transform(self, text: str) -> None:
        """A sill is typed in the scale on show, so the next fit must not choose another."""
        box, model = self.inputs["TRANSFORM"], self.plot.model
        if text and box.value() == _AUTOMATIC:
            box.blockSignals(True)
            name = "none" if model is None else model["transform"]["name"]
            box.restore(OPTIONS["TRANSFORM"].index_of(name))
            box.setItemText(_AUTOMATIC, tr("Automatic"))
            box.blockSignals(False)

    def _free(self, *names: str) -> None:
        for name in names:
            self.inputs[name].restore(None)
