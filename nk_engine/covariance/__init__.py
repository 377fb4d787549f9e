"""Kernels, the structures built from them, and their spectra."""
