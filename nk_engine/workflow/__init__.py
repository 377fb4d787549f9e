"""The steps from a point layer to files, which the estimator and the command line share."""
