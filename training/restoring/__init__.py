"""Trains the network with which `decompress` restores a JPEG."""
