"""Closes a gap exactly, by the small change to its bits under which it decodes best."""
