"""One HEVC tile: whether it is sound, where its fault is, its colours, and a new one."""
