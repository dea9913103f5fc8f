"""Our own scheme: a JPEG chosen by rate and distortion, and a network that restores it."""
