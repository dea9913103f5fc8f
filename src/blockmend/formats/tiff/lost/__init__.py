"""Reads a TIFF whose directory is lost, as it is when a file that libtiff wrote is cut off."""
