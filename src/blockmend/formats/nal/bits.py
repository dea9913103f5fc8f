"""NAL units and the bits of their headers, which are held as text of 0 and 1."""

import re
from collections.abc import Iterable

START_CODE = b"\0\0\1"
_ESCAPED, _TO_ESCAPE = b"\0\0\3", re.compile(rb"\0\0(?=[\0-\3])")
_FORBIDDEN = re.compile(rb"\0\0[\0-\2]")
_LONGEST_CODE = 32


class HeaderError(ValueError):
    """A header ends early, or holds what the standard forbids."""


def joined(nals: Iterable[bytes]) -> bytes:
    """As a byte stream (Annex B)."""
    return b"".join(part for nal in nals for part in (b"\0" + START_CODE, nal))


def sound_length(nal: bytes) -> int:
    """How far a unit goes before the first three bytes that no unit may hold."""
    match = _FORBIDDEN.search(nal)
    return match.start() if match else len(nal)


def unescaped(data: bytes) -> bytes:
    return data.replace(_ESCAPED, b"\0\0")


def escaped(data: bytes) -> bytes:
    return _TO_ESCAPE.sub(_ESCAPED, data)


def fixed(value: int, size: int) -> str:
    """The last `size` bits of a number."""
    return format(value % (1 << size), f"0{size:d}b") if size else ""


def golomb(value: int) -> str:
    code = format(value + 1, "b")
    return "0" * (len(code) - 1) + code


def closed(bits: str) -> bytes:
    """With the stop bit, up to a whole byte. Not yet escaped."""
    bits += "1" + "0" * (-(len(bits) + 1) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


class Bits:
    """Reads escaped bytes."""

    def __init__(self, data: bytes) -> None:
        self.text, self.at = format(int.from_bytes(b"\1" + unescaped(data)), "b")[1:], 0

    def take(self, size: int) -> int:
        self.at += size
        if self.at > len(self.text):
            raise HeaderError
        return int(self.text[self.at - size : self.at] or "0", 2)

    def flag(self) -> bool:
        return bool(self.take(1))

    def golomb(self, most: int = 1 << _LONGEST_CODE) -> int:
        zeros = self.text.find("1", self.at, self.at + _LONGEST_CODE) - self.at
        if zeros < 0 or (value := self.take(2 * zeros + 1) - 1) > most:
            raise HeaderError
        return value

    def signed(self) -> int:
        code = self.golomb()
        return (code + 1) // 2 if code % 2 else -code // 2

    def skip_golombs(self, count: int) -> None:
        for _ in range(count):
            self.golomb()

    def since(self, start: int) -> str:
        return self.text[start : self.at]
