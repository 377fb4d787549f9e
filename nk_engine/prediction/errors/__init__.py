"""The errors of a fitted field, in each place."""
