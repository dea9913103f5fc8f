"""JPEG over RTP (RFC 2435)."""
