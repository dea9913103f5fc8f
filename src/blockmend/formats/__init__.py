"""Readers and writers. They know file formats and no concealment method."""
