"""Finding, installing and running the engine, which is never imported into QGIS."""
