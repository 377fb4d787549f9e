"""A fitted field at points, on cells and over areas."""
