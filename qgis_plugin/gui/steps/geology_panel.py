"""Step 2: what is known of the ground, beyond the readings."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QGroupBox, QTabWidget, QVBoxLayout

from ...translation import tr
from .boundary_panel import BoundaryPanel
from .covariate_panel import CovariatePanel


class GeologyPanel(QGroupBox):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__(tr("2. Geology (optional)"))
        self.covariates, self.boundaries, self.tabs = (
            CovariatePanel(),
            BoundaryPanel(),
            QTabWidget(),
        )
        for panel in (self.covariates, self.boundaries):
            self.tabs.addTab(panel, "")
            panel.changed.connect(self.count)
            panel.changed.connect(self.changed)
        QVBoxLayout(self).addWidget(self.tabs)
        self.count()

    def parameters(self) -> dict[str, Any]:
        return {**self.covariates.parameters(), **self.boundaries.parameters()}

    def count(self) -> None:
        """A choice on the hidden tab shapes the map too, so its title tells of it."""
        counts = (len(self.covariates.ticks()), self.boundaries.count)
        for index, title in enumerate((tr("Covariates"), tr("Faults, domains, batches"))):
            self.tabs.setTabText(index, f"{title} ({counts[index]})" if counts[index] else title)
