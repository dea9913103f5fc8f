"""Finds the best setting whose file fits a number of bytes."""

from blockmend.compression.scheme import Writer, Written


def fit(writer: Writer, size: int) -> tuple[float, Written]:
    """The setting and its file; if none fits, the smallest, for the caller to judge."""
    low, high, best = 0, len(writer.settings) - 1, None
    while low <= high:
        middle = (low + high) // 2
        tried = writer.settings[middle], writer.write(writer.settings[middle])
        if len(tried[1].data) <= size:
            low, best = middle + 1, tried
        else:
            high = middle - 1
    return best or tried


def nearest(writer: Writer, size: int) -> tuple[float, Written]:
    """The setting whose file is closest to `size`, above or below, and that file."""
    setting, written = fit(writer, size)
    following = writer.settings[min(writer.settings.index(setting) + 1, len(writer.settings) - 1)]
    both = (setting, written), (following, writer.write(following))
    return min(both, key=lambda tried: abs(len(tried[1].data) - size))
