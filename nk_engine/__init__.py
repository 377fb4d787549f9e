"""Nested Kriging for GIS."""
