"""PNG and animated PNG: every checksum is tested, and what they can undo is undone."""
