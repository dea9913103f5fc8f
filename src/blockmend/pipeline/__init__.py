"""Joins readers to concealment methods."""
