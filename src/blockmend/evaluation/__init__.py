"""Quality metrics and the comparison of methods."""
