"""The stages between NAL units and whole frames. `coded/stream.py` has them in order."""
