"""Smaller files, made by leaving out what the receiver can fill in."""
