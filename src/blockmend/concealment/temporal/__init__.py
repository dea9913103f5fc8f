"""Fills a frame from the frames around it."""
