"""Nested Kriging with sub-models that are fixed within a tile: near-linear cost at any size."""

from .predictor import TiledPredictor

__all__ = ["TiledPredictor"]
