"""What the stages work on: a decoded scan, what is measured on it, and a layout."""
