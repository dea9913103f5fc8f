"""The entropy-coded data of a scan, decoded through whatever is wrong with it."""
