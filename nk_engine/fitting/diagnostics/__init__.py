"""What the readings say of a covariance, for the user's eyes."""
