"""Several damaged copies of one file: where they differ, and which to believe."""
