"""The algorithm that installs, updates or repairs the engine."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingOutputString

from ..engine import location
from ..engine.install import Installer
from ..engine.network import proxy_environment
from ..problems import Problem
from .base import Described
from .option import Option, advanced

WHAT_IT_DOES = (
    "It downloads about 350 MB of open-source Python libraries from the Python package index, "
    "takes about 1.1 GB in the QGIS profile, and needs a few minutes. QGIS's own Python "
    "is not changed, and your data are sent nowhere."
)


class SetUp(Described):
    command = "setup"
    title = "Set up the engine"
    purpose = (
        "Installs the program that does the Kriging, or checks, updates and repairs it. "
        + WHAT_IT_DOES
    )
    options = advanced(
        Option(
            "REINSTALL",
            "switch",
            "Install afresh",
            "Replace the engine even if it works. The old one stays until the new one works.",
        ),
        Option(
            "BASE_PYTHON",
            "program",
            "Python to build on",
            "A Python 3.10 or later, if none is found unaided. It is not changed.",
        ),
        Option("DASK", "switch", "Include Dask", "Only needed to compute on a Dask cluster."),
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm()
        self.addOutput(QgsProcessingOutputString("PYTHON", "The engine's Python"))

    def prepareAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> bool:
        self._engine, self._proxy = location.find_engine(), proxy_environment()
        return True

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        engine, base = self._engine, self.parameterAsFile(parameters, "BASE_PYTHON", context)
        afresh = self.parameterAsBoolean(parameters, "REINSTALL", context)
        installer = Installer(
            feedback, self._proxy, self.parameterAsBoolean(parameters, "DASK", context)
        )
        try:
            if engine.named_by:
                feedback.pushInfo(f"{engine.named_by} names a Python, so that one is only tried.")
                installer.check(engine.require())
                python = engine.python
            else:
                python = installer.set_up(base and (location.program(base) or base), afresh)
        except Problem as problem:
            raise QgsProcessingException(str(problem)) from None
        feedback.setProgress(100)
        feedback.pushInfo("The engine is ready.")
        return {"PYTHON": python}
