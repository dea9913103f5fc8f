"""The later scans of a progressive file."""
