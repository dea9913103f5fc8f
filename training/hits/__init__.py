"""Trains the classifier that tells a block with a flipped bit from a true one."""
