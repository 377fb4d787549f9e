"""Nested Kriging with sub-models that are fixed within a tile: near-linear cost at any size."""

from nk_engine.kriging.tiled.compiling_ahead import compile_ahead
from nk_engine.kriging.tiled.predictor import TiledPredictor

__all__ = ["TiledPredictor", "compile_ahead"]
