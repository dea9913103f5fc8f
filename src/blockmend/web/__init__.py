"""The page of `blockmend serve`. It keeps uploads and calls the pipeline, and repairs nothing."""
