"""JPEG as T.81 defines it: segments, tables, coefficients and pixels. It judges nothing."""
