"""Video files, through PyAV. Importing these modules does not load it."""
