"""Takes a file out of what a transport put around it.

Each function gives None for data of another kind, and copes with data that is cut short.
"""

import bz2
import lzma
import re
import struct
import zlib
from typing import Protocol

MAC_BINARY_HEADER = 128
APPLE_SINGLE, APPLE_DATA_FORK = b"\0\5\x16\0", 1
# A wrapper that we do not know is taken to be no longer than this.
LONGEST_PREFIX = 4096
_BLANK_PREFIX = re.compile(rb"(?:\xef\xbb\xbf|\s){1,%d}" % LONGEST_PREFIX)
# Signatures too long to turn up by chance. A JPEG's may be a thumbnail's, which its reader judges.
_SURE_START = re.compile(
    rb"\x89PNG\r\n\x1a\n|\0\0\0\x0cjP  \r\n\x87\n|GIF8[79]a|RIFF....WEBP|....ftypavi[fs]", re.DOTALL
)
_HEADERS = re.compile(rb"(?:HTTP/[\d.]+ \d{3}.*\n|[A-Z]+ \S+ HTTP/.*\n)?(?:[\w-]+:.*\n|[ \t].*\n)*")
_BOUNDARY = re.compile(rb"^--[!-~]{1,72}(?=\r?\n[\w-]+:)", re.MULTILINE)
_FILE_PART = re.compile(rb"image/|octet-stream|filename", re.IGNORECASE)
_CHUNK = re.compile(rb"([0-9A-Fa-f]{1,8})(?:;[^\r\n]*)?\r\n")
_ZLIB_STARTS = (b"\x78\x01", b"\x78\x5e", b"\x78\x9c", b"\x78\xda")


class _Decompressor(Protocol):
    def decompress(self, data: bytes, max_length: int, /) -> bytes: ...


def after_blanks(data: bytes) -> bytes | None:
    """Without the line ends, spaces and byte order marks that a script printed first."""
    match = _BLANK_PREFIX.match(data)
    return data[match.end() :] if match else None


def after_prefix(data: bytes) -> bytes | None:
    """From a sure signature on."""
    match = _SURE_START.search(data, 1, LONGEST_PREFIX)
    return data[match.start() :] if match else None


def mac_binary(data: bytes) -> bytes | None:
    if len(data) <= MAC_BINARY_HEADER or data[0] or data[74] or data[82] or not 0 < data[1] < 64:
        return None
    return data[MAC_BINARY_HEADER : MAC_BINARY_HEADER + int.from_bytes(data[83:87], "big")]


def apple_single(data: bytes) -> bytes | None:
    if not data.startswith(APPLE_SINGLE):
        return None
    entries = data[26 : 26 + 12 * int.from_bytes(data[24:26], "big")]
    for kind, start, size in struct.iter_unpack(">III", entries[: len(entries) // 12 * 12]):
        if kind == APPLE_DATA_FORK:
            return data[start : start + size]
    return None


def message_body(data: bytes) -> bytes | None:
    """What follows the headers of an HTTP or mail message."""
    headers, body = _split_message(data)
    return body if headers else None


def form_part(data: bytes) -> bytes | None:
    """The first file in a multipart form or mail."""
    for match in _BOUNDARY.finditer(data):
        start = data.index(b"\n", match.end()) + 1
        headers = _HEADERS.match(data, start)
        if headers and _FILE_PART.search(headers[0]):
            line_end = b"\r\n" if headers[0].endswith(b"\r\n") else b"\n"
            return _split_message(data[start:].partition(line_end + match[0])[0])[1]
    return None


def unchunked(data: bytes) -> bytes | None:
    """HTTP's chunks, joined."""
    chunks, at = [], 0
    while (match := _CHUNK.match(data, at)) and (size := int(match[1], 16)):
        chunks.append(data[match.end() : match.end() + size])
        at = match.end() + size + 2
    return b"".join(chunks) or None


def decompressed(data: bytes, most: int) -> bytes | None:
    """At most so many bytes of a gzip, zlib, bzip2 or xz stream."""
    decompressor: _Decompressor
    if data.startswith((b"\x1f\x8b\x08", *_ZLIB_STARTS)):
        decompressor = zlib.decompressobj(zlib.MAX_WBITS | 32)
    elif data.startswith(b"BZh"):
        decompressor = bz2.BZ2Decompressor()
    elif data.startswith(b"\xfd7zXZ\0"):
        decompressor = lzma.LZMADecompressor(memlimit=1 << 27)
    else:
        return None
    try:
        return decompressor.decompress(data, most)
    except (zlib.error, lzma.LZMAError, OSError):
        return None


def _split_message(data: bytes) -> tuple[bytes, bytes | None]:
    match = _HEADERS.match(data)
    assert match is not None
    for blank in (b"\r\n", b"\n"):
        if data.startswith(blank, match.end()):
            return match[0], data[match.end() + len(blank) :]
    return match[0], None
