"""Files and coordinate reference systems."""
