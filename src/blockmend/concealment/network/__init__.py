"""Concealment by a small network: the methods `auto` and `best`."""
