"""JPEG over RTP (RFC 2435): from datagrams to frames with known holes."""
