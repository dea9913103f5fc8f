"""Runs over many files: folders, workers and outputs."""
