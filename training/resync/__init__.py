"""Refits the numbers of JPEG resynchronisation."""
