"""Undoes what happened to a file on its way: wrappers, text encodings and changed line ends."""
