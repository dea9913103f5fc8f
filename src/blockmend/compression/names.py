"""The schemes' names, for code that must not load them."""

AUTO, BLOCK_DROP, EDGE_JPEG, EDGE_H264 = SCHEMES = ("auto", "block-drop", "edge-jpeg", "edge-h264")
PLAIN = "plain"
"""For `decompress` alone: the picture that any viewer shows."""
DEFAULT_QUALITY = 75
DEFAULT_REMOVAL, MOST_REMOVAL = 0.3, 0.9
HIGHEST_QP = 51
HIGHEST_SSDV_LEVEL = 7
