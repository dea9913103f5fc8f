"""Where the cuts are, and whether a sound scan hides one."""
