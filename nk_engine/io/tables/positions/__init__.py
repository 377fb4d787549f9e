"""From cells and geometries to positions in a CRS."""
