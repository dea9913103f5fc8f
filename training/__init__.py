"""Trains and exports the concealment network. The package never imports this."""
