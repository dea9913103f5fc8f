"""Rebuilds a picture whose header, and perhaps the start of its data, is gone."""
