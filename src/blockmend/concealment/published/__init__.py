"""The published methods, a file each, and the parts that they share."""
