"""Turns the ways of writing binary data as text back into bytes.

Each function gives None for data of another kind, and copes with data that is cut short.
"""

import binascii
import codecs
import functools
import re
from urllib.parse import unquote_to_bytes

# An encoded file makes up at least this share of the text around it. A logo in a page does not.
LEAST_SHARE = 0.5
# No encoder breaks its lines this early, so a shorter first line is a name or a label.
SHORTEST_LINE = 24
_BASE64_RUN = re.compile(rb"[\w+/][\w+/\r\n-]{31,}")
_BASE64_END = re.compile(rb"\n--")
_URL_SAFE = bytes.maketrans(b"-_", b"+/")
_HEX_RUN = re.compile(rb"[0-9A-Fa-f][0-9A-Fa-f\s,:-]{31,}")
_HEX_DUMP_LINE = re.compile(rb"^[0-9a-f]{7,8}:? {1,2}((?:[0-9a-f]{2} {0,2}){1,16})", re.MULTILINE)
_NUMBER_RUN = re.compile(rb"-?\d[\d\s,-]{31,}")
_UU_START = re.compile(rb"^begin [0-7]{3,4} .*\n", re.MULTILINE)
_ESCAPE = re.compile(rb"\\(?:x([0-9A-Fa-f]{2})|u00([0-9A-Fa-f]{2})|([0-3][0-7]{2})|(.))", re.DOTALL)
_QUOTED = re.compile(rb"""[bu]?(["'])""")
_LETTER_ESCAPES = dict(zip(b"0abfnrtv", b"\0\a\b\f\n\r\t\v", strict=True))


def base64(data: bytes) -> bytes | None:
    """Also URL-safe, in a data URI, or as a string in JSON or XML."""
    text = data.replace(b"\\/", b"/").replace(b"\\n", b"\n").replace(b"\\r", b"")
    run = _main_run(_BASE64_RUN, text)
    if run is None:
        return None
    first, _, rest = run.partition(b"\n")
    run = rest if len(first) < SHORTEST_LINE else run
    digits = _BASE64_END.split(run, maxsplit=1)[0].translate(_URL_SAFE, b"\r\n")
    return binascii.a2b_base64(digits[: len(digits) - (len(digits) % 4 == 1)] + b"==")


def base64_with_spaces(data: bytes) -> bytes | None:
    """Base64 that passed through a form's field, which turns each plus into a space."""
    return base64(data.strip(b"\r\n").replace(b" ", b"+")) if b"+" not in data else None


def hexadecimal(data: bytes) -> bytes | None:
    """Bare, with separators, or as a database, a C array, `xxd` or `hexdump -C` writes it."""
    if _HEX_DUMP_LINE.match(data) and b"  " in data[:80]:
        data = b"".join(line.partition(b"   ")[0] for line in _HEX_DUMP_LINE.findall(data))
    run = _main_run(_HEX_RUN, re.sub(rb"0[xX]|\\x", b"", data))
    if run is None:
        return None
    digits = re.sub(rb"[\s,:-]", b"", run)
    return binascii.a2b_hex(digits[: len(digits) & ~1])


def numbers(data: bytes) -> bytes | None:
    """A list of decimal numbers, which Java prints with signs."""
    run = _main_run(_NUMBER_RUN, data)
    values = [int(digits) for digits in re.findall(rb"-?\d{1,4}", run or b"")]
    fits = values and min(values) >= -128 and max(values) <= 255
    return bytes(value & 255 for value in values) if fits else None


def uuencoded(data: bytes) -> bytes | None:
    start = _UU_START.search(data)
    if start is None:
        return None
    lines = []
    for line in data[start.end() :].splitlines():
        try:
            lines.append(binascii.a2b_uu(line) if line else b"")
        except binascii.Error:
            break
    return b"".join(lines)


def quoted_printable(data: bytes) -> bytes | None:
    return binascii.a2b_qp(data) if b"=" in data else None


def percent_encoded(data: bytes) -> bytes | None:
    if b"%" not in data:
        return None
    return unquote_to_bytes(data.strip().replace(b"+", b" "))


def escaped(data: bytes) -> bytes | None:
    """A string as Python, C or JSON writes it, with backslashes."""
    if b"\\" not in data[:80]:
        return None
    text = data.rstrip(b"\r\n")
    if quote := _QUOTED.match(text):
        text = text[quote.end() :].removesuffix(quote[1])
    return _ESCAPE.sub(_unescape, text)


def from_utf8(data: bytes, code_page: str) -> bytes | None:
    """The bytes that were read as text in a code page, and saved as UTF-8."""
    try:
        text = codecs.getincrementaldecoder("utf-8-sig")().decode(data)
        return codecs.charmap_encode(text, "strict", _bytes_of(code_page))[0]
    except UnicodeError:
        return None


def from_utf16(data: bytes) -> bytes | None:
    """The same text in UTF-8."""
    marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if not marked and any(data[1:64:2]):
        return None
    try:
        return (
            codecs.getincrementaldecoder("utf-16" if marked else "utf-16-le")()
            .decode(data)
            .encode()
        )
    except UnicodeError:
        return None


def _main_run(pattern: re.Pattern[bytes], text: bytes) -> bytes | None:
    run = max((match[0] for match in pattern.finditer(text)), key=len, default=b"")
    return run if run and len(run) >= LEAST_SHARE * len(text) else None


def _unescape(match: re.Match[bytes]) -> bytes:
    short, long, octal, letter = match.groups()
    if letter:
        return bytes([_LETTER_ESCAPES.get(letter[0], letter[0])])
    return bytes([int(octal, 8) if octal else int(short or long, 16)])


@functools.cache
def _bytes_of(code_page: str) -> dict[int, int]:
    """Windows reads a byte that its code page lacks as Latin-1 does."""
    letters = (bytes([byte]).decode(code_page, "ignore") or chr(byte) for byte in range(256))
    return {ord(letter): byte for byte, letter in enumerate(letters)}
