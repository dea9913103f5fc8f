"""Simulated losses."""
