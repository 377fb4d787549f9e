"""What users can ask for. Each option is declared here once, for the command line and Python.

Nothing in this folder imports NumPy, so that ``nkrige --help`` is instant.
"""
