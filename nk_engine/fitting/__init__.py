"""Model fitting and validation: arrays in, a model out."""
