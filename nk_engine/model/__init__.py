"""Settings, the survey, the fitted field and its file."""
