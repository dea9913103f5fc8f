"""An error-tolerant JPEG decoder and its matching encoder."""
