"""Files of plain pixels, such as PNG and TIFF, which keep no record of what was lost."""
