"""Predictors: arrays in, arrays out. Knows nothing of files, CRSs or pandas."""
