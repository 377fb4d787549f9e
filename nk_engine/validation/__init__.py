"""Readings predicted while hidden, and what that shows."""
