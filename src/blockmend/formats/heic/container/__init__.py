"""The boxes of a HEIC file: its index, read and written. Nothing here decodes HEVC."""
