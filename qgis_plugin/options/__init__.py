"""Every parameter, declared once. Nothing here needs QGIS."""
