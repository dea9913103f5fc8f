"""Tells the formats that Pillow decodes for us by their first bytes."""

import re

# Stricter than Pillow's own tests, which take any text that starts with "BM" or "P1".
_SIGNATURES = {
    "png": rb"\x89PNG\r\n\x1a\n",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "bmp": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "gif": rb"GIF8[79]a",
    "webp": rb"RIFF....WEBP",
    "ppm": rb"P[1-6]\s+(#[^\n]*\n\s*)*\d+\s+\d+\s",
    "avif": rb"....ftyp(avi[fs]|mif1(....){1,8}avif)",
    "jpeg": rb"\xff\xd8\xff",
    "jpeg2000": rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  \r\n\x87\n",
}
_PATTERNS = {name: re.compile(pattern, re.DOTALL) for name, pattern in _SIGNATURES.items()}
_LONGEST_SIGNATURE = 1024


def format_of(data: bytes) -> str | None:
    """The format's name, such as "png"."""
    head = data[:_LONGEST_SIGNATURE]
    return next((name for name, pattern in _PATTERNS.items() if pattern.match(head)), None)
