"""The search among candidate covariances."""
