"""What carries H.264 and HEVC. Each source gives NAL units, and says where it lost data."""
