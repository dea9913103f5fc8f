"""Whole-file matters: the scans one by one, copies of the file, and findings."""
