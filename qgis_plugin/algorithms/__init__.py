"""The Processing provider: from QGIS layers to the engine, and back."""
