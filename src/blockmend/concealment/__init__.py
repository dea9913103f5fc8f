"""Concealment methods. They know pixels and a mask, and no file format."""
