"""What every algorithm shares: its description, and its course from parameters to results."""

from __future__ import annotations

import shutil
import tempfile
from html import escape
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from .. import project_state
from ..engine import location
from ..handover.choices import Choices, is_given
from ..handover.run import Run
from ..options.option import Option
from ..problems import Problem
from ..styling.products import Product, Styler
from ..translation import tr
from .parameters import definition

ICON = str(Path(__file__).resolve().parents[1] / "icon.svg")


class Described(QgsProcessingAlgorithm):
    command = ""
    title = ""
    purpose = ""
    options: tuple[Option, ...] = ()

    def name(self) -> str:
        return self.command

    def displayName(self) -> str:
        return self.title

    def shortDescription(self) -> str:
        return self.purpose.split(". ")[0].rstrip(".") + "."

    def shortHelpString(self) -> str:
        main = [each for each in self.options if not each.advanced]
        lines = [f"<b>{escape(each.label)}</b>: {escape(each.help)}" for each in main]
        hint = tr("Rest the pointer on an advanced parameter to see its help.")
        return "\n".join([escape(self.purpose), *lines, hint])

    def helpUrl(self) -> str:
        page = location.manual()
        return "" if page is None else page.as_uri()

    def tags(self) -> list[str]:
        return ["kriging", "interpolation", "geostatistics", "variogram", "uncertainty"]

    def icon(self) -> Any:
        return QIcon(ICON)

    def createInstance(self) -> Any:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for option in self.options:
            self.addParameter(definition(option))


class EngineAlgorithm(Described):
    """Runs the engine's command of the same name."""

    loads_everything = False

    def __init__(self) -> None:
        super().__init__()
        # What describes the results to style, topmost first. It opens them, and so is called on
        # the main thread: in a worker, PyQt can take a new data provider for one just deleted.
        self.styling: list[Callable[[], list[Product]]] = []

    def compute(self, run: Run, parameters: Any, context: Any) -> dict[str, Any]:
        raise NotImplementedError

    def prepareAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> bool:
        # Raised here, a message would reach scripts only as "There were errors".
        self._problem, self._project = None, project_state.serial()
        self.layer_names = project_state.names_in(context.project())
        try:
            self._engine = location.find_engine().require()
            self._choices = Choices(self, self.options, parameters, context)
        except Problem as problem:
            self._problem = str(problem)
        return True

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        if self._problem is not None:
            raise QgsProcessingException(self._problem)
        folder = None
        try:
            folder = Path(tempfile.mkdtemp(prefix="nkrige-", dir=QgsProcessingUtils.tempFolder()))
            run = Run(self._engine, self._choices, folder, feedback)
            outputs = self.compute(run, parameters, context)
        except Problem as problem:
            raise QgsProcessingException(str(problem)) from None
        except OSError as error:
            message = tr(
                "A working file could not be written: {why}. Make room, or choose another "
                "temporary folder under Settings ▸ Options ▸ Processing ▸ General."
            )
            raise QgsProcessingException(message.format(why=error.strerror or error)) from None
        finally:
            del self._choices  # This lets go of the input files.
            if folder is not None:
                shutil.rmtree(folder, ignore_errors=True)
        feedback.setProgress(100)
        return outputs

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        loaded = self.loads_everything or context.layersToLoadOnCompletion()
        products = [each for describe in self.styling for each in describe()] if loaded else []
        for product in products if self.loads_everything else ():
            details = QgsProcessingContext.LayerDetails(product.name, context.project())
            context.addLayerToLoadOnCompletion(product.path, details)
        self.styling = []  # This lets go of the input layers.
        if self._project != project_state.serial() and context.layersToLoadOnCompletion():
            message = tr(
                "The project was closed during the run, so the results were not added to the one "
                "that is open now. They are here: {paths}"
            )
            feedback.pushWarning(
                message.format(paths=", ".join(context.layersToLoadOnCompletion()))
            )
            context.setLayersToLoadOnCompletion({})
        for order, product in enumerate(products):
            if context.willLoadLayerOnCompletion(product.path):
                details = context.layerToLoadOnCompletionDetails(product.path)
                details.name, details.forceName = product.name, True
                details.setPostProcessor(Styler(product, order))
                if hasattr(details, "layerSortKey"):  # QGIS 3.32 and later.
                    details.layerSortKey = len(products) - order
        return {}

    def destination(self, option: Option, parameters: Any, context: Any, needed: bool) -> str:
        """The file for a result: a temporary one if it is `needed`, else empty if it is skipped."""
        is_layer = option.kind.endswith(("raster", "vector"))
        resolve = self.parameterAsOutputLayer if is_layer else self.parameterAsFileOutput
        given = is_given(parameters.get(option.name))
        path = resolve(parameters, option.name, context) if given else ""
        if needed and not path:
            return resolve({option.name: "TEMPORARY_OUTPUT"}, option.name, context)
        return path
