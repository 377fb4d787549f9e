"""Which rows make the survey: joined, filtered, and looked over for repeats."""
