"""Settles on the header under which a file's scans are read."""
