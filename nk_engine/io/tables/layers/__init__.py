"""GIS layers: points, lines and polygons."""
