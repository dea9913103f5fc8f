"""The record that says how a file is to be rebuilt. docs/format.md describes it."""

import struct
import zlib
from dataclasses import dataclass

from blockmend.compression.names import AUTO, EDGE_H264, EDGE_JPEG
from blockmend.core.errors import UnreadableError

VERSION = 1
SCHEME_CODES = {1: AUTO, 2: EDGE_JPEG, 3: EDGE_H264}
# Version, scheme, width, height and channels.
_HEAD = struct.Struct(">BBHHB")
_NUMBER = struct.Struct(">I")
# A label with this many wrong bytes is still ours, so that a hit on it is reported as damage.
MOST_WRONG_BYTES = 2


@dataclass(frozen=True)
class SideData:
    scheme: str
    shape: tuple[int, ...]
    """(H, W) or (H, W, 3)."""
    parts: tuple[bytes, ...] = ()

    def __bytes__(self) -> bytes:
        code = next(code for code, name in SCHEME_CODES.items() if name == self.scheme)
        height, width, channels = (*self.shape, 1)[:3]
        record = _HEAD.pack(VERSION, code, width, height, channels)
        record += b"".join(_NUMBER.pack(len(part)) + part for part in self.parts)
        return record + _NUMBER.pack(zlib.crc32(record))

    def require(self, shape: tuple[int, ...], parts: int) -> None:
        """Refuse a record that was written for a picture of another shape."""
        if shape != self.shape:
            raise unusable(f"is for a picture of {_size(self.shape)}, but this is {_size(shape)}")
        if len(self.parts) != parts:
            raise unusable(f"has {len(self.parts)} parts where {self.scheme} has {parts}")


def is_damaged(record: bytes) -> bool:
    body, checksum = record[: -_NUMBER.size], record[-_NUMBER.size :]
    return not body or _NUMBER.pack(zlib.crc32(body)) != checksum


def parse(record: bytes) -> SideData:
    if is_damaged(record):
        raise unusable("is damaged")
    body = record[: -_NUMBER.size]
    if body[0] != VERSION:
        raise unusable(f"is of version {body[0]}, which needs a later release of blockmend")
    try:
        _, code, width, height, channels = _HEAD.unpack_from(body)
        parts, at = [], _HEAD.size
        while at < len(body):
            start = at + _NUMBER.size
            at = start + _NUMBER.unpack_from(body, at)[0]
            parts.append(body[start:at])
    except struct.error:
        raise unusable("is malformed") from None
    if code not in SCHEME_CODES:
        raise unusable(f"names scheme {code}, which needs a later release of blockmend")
    if at > len(body) or channels not in (1, 3) or not width * height:
        raise unusable("is malformed")
    shape = (height, width) if channels == 1 else (height, width, channels)
    return SideData(SCHEME_CODES[code], shape, tuple(parts))


def bears(body: bytes, label: bytes) -> bool:
    """Whether a segment or message starts with our label."""
    right = sum(given == wanted for given, wanted in zip(body, label, strict=False))
    return right >= len(label) - MOST_WRONG_BYTES


def unusable(problem: str) -> UnreadableError:
    """The error for side data that cannot be used, with the way round it."""
    return UnreadableError(
        f'its side data {problem}; --scheme plain (scheme="plain") gives the picture without it'
    )


def _size(shape: tuple[int, ...]) -> str:
    return f"{shape[1]}x{shape[0]} in {'grey' if len(shape) == 2 else 'colour'}"
