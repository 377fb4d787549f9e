"""Likelihoods of a covariance, with their derivatives."""
