"""Streams of frames, from files and from the network."""
