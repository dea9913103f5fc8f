"""H.264 and HEVC video, mended inside the loop in which frames are predicted from frames."""
