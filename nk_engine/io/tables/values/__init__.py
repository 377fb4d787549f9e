"""From cells to numbers and class names."""
