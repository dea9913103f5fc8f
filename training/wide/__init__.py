"""Trains the network for wide holes, starting from the one for small holes."""
