"""HEIC: a grid of HEVC tiles, and other items, behind an index of boxes (ISO/IEC 23008-12)."""
