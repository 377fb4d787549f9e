"""The group "Nested Kriging" in the Processing toolbox."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import project_state
from ..engine.location import SETTING, SETTING_LABEL
from .base import ICON
from .maps import Grid, Grids
from .set_up import SetUp
from .simulation import Simulate
from .sites import Suggest
from .survey import Fit, Inspect
from .tables import CrossValidate, Predict


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "nestedkriging"

    def name(self) -> str:
        return "Nested Kriging"

    def icon(self) -> Any:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def defaultRasterFileExtension(self) -> str:
        return "tif"

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        return [("GTiff", "tif"), ("GTiff", "tiff")]

    def loadAlgorithms(self) -> None:
        for algorithm in (Grid, Grids, Predict, Fit, CrossValidate, Simulate, Suggest, Inspect):
            self.addAlgorithm(algorithm())
        self.addAlgorithm(SetUp())

    def load(self) -> bool:
        config = _processing_config()
        if config is not None:
            config.ProcessingConfig.settingIcons[self.name()] = self.icon()
            kind = config.Setting.FILE
            setting = config.Setting(self.name(), SETTING, SETTING_LABEL, "", valuetype=kind)
            config.ProcessingConfig.addSetting(setting)
            setting.read()
        project_state.watch()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        project_state.stop_watching()
        config = _processing_config()
        if config is not None and SETTING in config.ProcessingConfig.settings:
            config.ProcessingConfig.removeSetting(SETTING)


def _processing_config() -> Any:
    """None in a script that has QGIS's core without its Processing plugin."""
    try:
        from processing.core import ProcessingConfig
    except ImportError:
        return None
    return ProcessingConfig
