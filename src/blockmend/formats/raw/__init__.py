"""Camera raw files. They are never mended, but the JPEG in one is of use."""
