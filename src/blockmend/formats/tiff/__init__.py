"""TIFF and BigTIFF, tile by tile or strip by strip, on every page."""
