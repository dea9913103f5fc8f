"""Finds the layers around a picture from a file's first bytes, and takes them off."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

from blockmend.core.errors import LimitError, UnreadableError
from blockmend.core.limits import MAX_FILE_BYTES, MAX_GROWTH, MAX_LAYERS, UNPACKED_OF_ANY_FILE
from blockmend.core.types import Finding
from blockmend.formats.transit import envelopes, line_ends, texts

# Layers are told from this much of a file, so that passing over an archive takes no time.
HEAD_BYTES = 1 << 16
# Text is slow to search, so less of it is.
TEXT_HEAD_BYTES = 1 << 13
MOST_TRIALS = 24
CODE_PAGES = ("latin-1", "cp1252", "cp1251", "cp1250", "cp437", "cp850", "mac-roman")


@dataclass(frozen=True)
class Layer:
    """One thing that may have been done to a file."""

    kind: str
    problem: str
    action: str
    undo: Callable[[bytes], bytes | None]
    undo_head: Callable[[bytes], bytes | None] | None = None
    """For the first bytes alone, where `undo` needs the whole file."""

    @property
    def finding(self) -> Finding:
        return Finding(self.kind, self.problem, self.action)


def _envelope(name: str, undo: Callable[[bytes], bytes | None]) -> Layer:
    return Layer("wrapped", f"the picture is wrapped in {name}", "took it out", undo)


def _text(name: str, undo: Callable[[bytes], bytes | None]) -> Layer:
    return Layer("encoded", f"the picture was written as {name}", "decoded it", undo)


PREFIX = Layer(
    "wrapped", "other bytes stand before the picture", "left them out", envelopes.after_prefix
)
ADDED_RETURNS = Layer(
    "line-ends",
    "a transfer in text mode put a carriage return before each line feed",
    "took them out",
    line_ends.without_added_returns,
)
LOST_RETURNS = Layer(
    "line-ends",
    "a transfer in text mode dropped the carriage returns before line feeds",
    "put them back",
    functools.partial(line_ends.png_with_returns, whole=True),
    functools.partial(line_ends.png_with_returns, whole=False),
)
COMPRESSED = Layer(
    "wrapped",
    "the picture is compressed with gzip, zlib, bzip2 or xz",
    "unpacked it",
    functools.partial(envelopes.decompressed, most=HEAD_BYTES),
)
IN_UTF8 = tuple(
    _text(f"{page} text in UTF-8", functools.partial(texts.from_utf8, code_page=page))
    for page in CODE_PAGES
)
# Those that know where the picture ends come before those that only know its start.
_AROUND_ANYTHING = (
    _envelope("MacBinary", envelopes.mac_binary),
    _envelope("AppleSingle", envelopes.apple_single),
    _envelope("a multipart form or mail", envelopes.form_part),
    _envelope("an HTTP or mail message", envelopes.message_body),
    _envelope("HTTP chunks", envelopes.unchunked),
    COMPRESSED,
    Layer(PREFIX.kind, PREFIX.problem, PREFIX.action, envelopes.after_blanks),
    LOST_RETURNS,
    ADDED_RETURNS,
    _text("UTF-16 text", texts.from_utf16),
    *IN_UTF8,
)
_IN_ASCII = (
    _text("base64 text", texts.base64),
    _text("hexadecimal text", texts.hexadecimal),
    _text("uuencoded text", texts.uuencoded),
    _text("a list of numbers", texts.numbers),
    _text("a string with escapes", texts.escaped),
    _text("percent-encoded text", texts.percent_encoded),
    _text("quoted-printable text", texts.quoted_printable),
    _text("base64 text with spaces for its plus signs", texts.base64_with_spaces),
)


def find_layers(data: bytes, is_picture: Callable[[bytes], bool]) -> tuple[Layer, ...]:
    """The fewest layers under which the start of `data` is that of a picture; else none."""
    head = data[:HEAD_BYTES]
    reached: dict[bytes, tuple[Layer, ...]] = {head: ()}
    waiting = [head]
    for outer in waiting:
        for layer in _AROUND_ANYTHING + (_IN_ASCII if outer.isascii() else ()):
            inner = (layer.undo_head or layer.undo)(
                outer[:TEXT_HEAD_BYTES] if layer.kind == "encoded" else outer
            )
            if not inner or inner in reached:
                continue
            layers = reached[inner] = (*reached[outer], layer)
            if is_picture(inner):
                return layers
            if len(layers) < MAX_LAYERS and len(waiting) < MOST_TRIALS:
                waiting.append(inner)
    return (PREFIX,) if PREFIX.undo(head) else ()


def peel(data: bytes, layers: tuple[Layer, ...]) -> bytes:
    """What lies under these layers."""
    most = min(max(MAX_GROWTH * len(data), UNPACKED_OF_ANY_FILE), MAX_FILE_BYTES)
    for layer in layers:
        inner = envelopes.decompressed(data, most + 1) if layer is COMPRESSED else layer.undo(data)
        if not inner:
            raise UnreadableError(f"{layer.problem}, and that cannot be undone; get the file anew")
        if len(inner) > most:
            raise LimitError(f"it unpacks to more than the limit of {most:,} bytes for its size")
        data = inner
    return data
