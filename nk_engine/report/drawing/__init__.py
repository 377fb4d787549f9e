"""Panels as plain data, drawn as SVG for the report and by Matplotlib for Python.

The report does without Matplotlib, which would take longer than a small survey's whole run.
"""
