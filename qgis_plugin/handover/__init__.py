"""From the choices and layers in QGIS to a run of the engine, and from its files back."""
