"""Start QGIS with the plugin, then run each check that is named on stdin."""

import faulthandler
import importlib
import json
import os
import sys
import traceback
from pathlib import Path

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QSettings

profile = Path(sys.argv[1])
answers = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)
faulthandler.enable()
QSettings.setDefaultFormat(QSettings.Format.IniFormat)
QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(profile))
application = QgsApplication([], True, str(profile))
application.setOrganizationName("QGIS")
application.initQgis()
sys.path += [f"{QgsApplication.pkgDataPath()}/python/plugins", str(profile / "python" / "plugins")]
importlib.import_module("processing.core.Processing").Processing.initialize()
plugin = importlib.import_module("nested_kriging").classFactory(None)
plugin.initProcessing()

# QGIS would show an exception in a Qt slot as a Python error, and carry on.
in_slots = []
sys.excepthook = lambda *error: in_slots.append("".join(traceback.format_exception(*error)))

for line in sys.stdin:
    name, folder = json.loads(line)
    module, function = name.split(".")
    environment = dict(os.environ)
    faulthandler.dump_traceback_later(600, exit=True)
    try:
        getattr(importlib.import_module(module), function)(Path(folder))
    except Exception:
        in_slots.append(traceback.format_exc())
    QgsProject.instance().clear()
    application.processEvents()
    os.environ.clear()
    os.environ.update(environment)
    print(json.dumps("\n".join(in_slots)), file=answers, flush=True)
    in_slots.clear()
os._exit(0)
