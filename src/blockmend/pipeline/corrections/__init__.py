"""A person's corrections to a repair: their file, and what they do to a picture."""
