"""Motion JPEG: streams and containers whose frames are JPEG pictures."""
