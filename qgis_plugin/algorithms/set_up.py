"""The algorithm that installs, updates or repairs the engine."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingOutputString

from ..engine import install, location
from ..engine.network import proxy_environment
from ..options.option import Option, advanced
from ..problems import Problem
from ..translation import tr
from .base import Described

WHAT_IT_DOES = tr(
    "It downloads about 320 MB of open-source Python libraries from the Python package index, "
    "takes about 1 GB in the QGIS profile, and needs a few minutes. QGIS's own Python "
    "is not changed, and your data are sent nowhere."
)
FETCH_PYTHON = Option(
    "FETCH_PYTHON",
    "switch",
    "Download Python if none is suitable",
    "If this computer has no suitable Python, as on most Macs, the open-source tool uv can "
    "download one from Astral, uv's makers, into the QGIS profile. Only the engine uses it.",
)


class SetUp(Described):
    command = "setup"
    title = tr("Set up the engine")
    purpose = (
        tr("Installs the program that does the Kriging, or checks, updates and repairs it.")
        + f" {WHAT_IT_DOES}"
    )
    options = (
        FETCH_PYTHON,
        *advanced(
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
        ),
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm()
        self.addOutput(QgsProcessingOutputString("PYTHON", tr("The engine's Python")))

    def prepareAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> bool:
        self._engine, self._proxy = location.find_engine(), proxy_environment()
        return True

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        engine, base = self._engine, self.parameterAsFile(parameters, "BASE_PYTHON", context)
        afresh, dask, fetch = (
            self.parameterAsBoolean(parameters, name, context)
            for name in ("REINSTALL", "DASK", "FETCH_PYTHON")
        )
        try:
            if engine.named_by:
                only_tried = tr("{setting} names a Python, so that one is only tried.")
                feedback.pushInfo(only_tried.format(setting=engine.named_by))
                install.check(feedback, engine.require())
                python = engine.python
            else:
                base = base and (location.program(base) or base)
                python = install.set_up(feedback, self._proxy, base, afresh, dask, fetch)
        except Problem as problem:
            raise QgsProcessingException(str(problem)) from None
        feedback.setProgress(100)
        feedback.pushInfo(tr("The engine is ready."))
        return {"PYTHON": python}
