"""Line ends that a transfer in text mode changed inside a binary file."""

import itertools
import math
import re
import zlib

PNG_START, PNG_START_WITHOUT_RETURN = b"\x89PNG\r\n\x1a\n", b"\x89PNG\n\x1a\n"
# A chunk's checksum is computed for each way to put its carriage returns back, over at most this
# many bytes in a file: a few seconds.
MOST_CHECKED_BYTES = 1 << 32
MOST_RETURNS_IN_CHUNK = 8
_LONE_FEED = re.compile(rb"\n(?<!\r\n)")
_CHUNK_HEAD = re.compile(rb"\0...[A-Za-z]{2}[A-Z][A-Za-z]", re.DOTALL)


def without_added_returns(data: bytes) -> bytes | None:
    """With no carriage return before any line feed, if each has one."""
    return data.replace(b"\r\n", b"\n") if b"\n" in data and not _LONE_FEED.search(data) else None


def png_with_returns(data: bytes, whole: bool) -> bytes | None:
    """A PNG with the carriage returns that it lost, which its checksums place exactly.

    Of data that is not the `whole` file, only the signature is restored.
    """
    if not data.startswith(PNG_START_WITHOUT_RETURN):
        return None
    chunks, at, budget = [PNG_START], len(PNG_START_WITHOUT_RETURN), MOST_CHECKED_BYTES
    while whole and chunks[-1][4:8] != b"IEND":
        size = 12 + int.from_bytes(data[at : at + 4], "big")
        for lost in range(MOST_RETURNS_IN_CHUNK + 1):
            stop = at + size - lost
            if stop > len(data) or not (_CHUNK_HEAD.match(data, stop) or size == 12):
                continue
            budget -= math.comb(data.count(b"\n", at, stop), lost) * size
            if budget > 0 and (chunk := _with_returns(data[at:stop], lost)):
                break
        else:
            return None
        chunks.append(chunk)
        at = stop
    return b"".join([*chunks, data[at:]])


def _with_returns(chunk: bytes, lost: int) -> bytes | None:
    feeds = [match.start() for match in re.finditer(rb"\n", chunk)]
    for places in itertools.combinations(feeds, lost):
        tried = b"\r".join(chunk[a:b] for a, b in itertools.pairwise((0, *places, len(chunk))))
        if zlib.crc32(memoryview(tried)[4:-4]).to_bytes(4, "big") == tried[-4:]:
            return tried
    return None
