"""The syntax of H.264 and HEVC, and single pictures through FFmpeg. It knows no container."""
