"""The processes in which files are read, so that one which brings a decoder down stops no other."""
