"""How packets get here, whatever they carry: sockets, RTSP, captures, and RTP's order."""
