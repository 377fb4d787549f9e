"""Offsets that the readings of one line, day, instrument or laboratory share."""
