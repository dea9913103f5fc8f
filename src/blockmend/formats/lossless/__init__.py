"""Reads Deflate, LZW and PackBits through damage, for TIFF and PNG."""
