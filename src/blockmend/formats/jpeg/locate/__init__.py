"""Finds the faults in a sequence of MCUs, and the place and tint of each run between them."""
