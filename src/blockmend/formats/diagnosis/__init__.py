"""Says what a file is when it holds no picture, and what to try instead."""
