"""Spaces, grids and masks. Knows CRSs, but no files."""
