"""What bytes are that hold no picture: blank, random or text."""

import re

import numpy as np

from blockmend.core.types import Array

CARD_ADVICE = (
    "look for a backup, or stop using the card or disk and run a carver such as PhotoRec on it"
)
# A file is blank when this share of it is one byte.
BLANK_SHARE = 0.98
# Pearson's statistic of random bytes against equal counts is 255, give or take 23. Compressed data
# is further off, and JPEG data far off.
MOST_CHI_SQUARE_OF_RANDOM = 400
SHORTEST_RANDOM = 512
SAMPLE_BYTES = 1 << 22
_PNG_END, _PNG_END_BYTES = b"\0\0\0\0IEND\xaeB`\x82", 1 << 12
REPLACEMENT = "\ufffd".encode()
_RESAVED = "no program can restore it, so get the original again and copy it in binary mode"
# Starts of JPEG and PNG files as a text editor leaves them.
_NAMED_START = re.compile(rb".{0,24}(?:JFIF|Exif)|.{0,6}PNG\r{0,2}\n", re.DOTALL)


def ruined_as_text(data: bytes) -> str | None:
    """How a picture was ruined by a program that took it for text, if it was."""
    head = data[:1024]
    starts_as_picture = head.startswith(b"\xff\xd8\xff") or _NAMED_START.match(head)
    if head.count(REPLACEMENT) > len(head) // 100 and (starts_as_picture or b"\0" in head):
        how = "was read as text in UTF-8, which replaced about half of its bytes"
    elif not starts_as_picture or len(head) < 256:
        return None
    elif b"\0" not in data and b"\xff " in data:
        how = "was saved by a text editor, which turned every zero byte into a space"
    elif b"\xff" not in data and not head.startswith(b"\x89PNG") and b"\x01" in head:
        how = "was handled as text, which dropped or changed the bytes above 127"
    else:
        return None
    return f"the picture {how}; {_RESAVED}"


def filler_in(data: bytes) -> str | None:
    """What stands where a picture should, and what to do, if it is blank or random."""
    commonest = int(_counts(data).argmax())
    if data and data.count(commonest) >= BLANK_SHARE * len(data):
        what = {0: "only zeros", 0xFF: "only 0xFF, as erased flash does"}.get(
            commonest, f"only the byte 0x{commonest:02X}, over and over"
        )
        return f"{what}; no program can restore it, so {CARD_ADVICE}"
    if is_random(data):
        return (
            "only random bytes, as if encrypted throughout or overwritten; no program can restore"
            " it without a key, so look for a backup or, after ransomware, at nomoreransom.org"
        )
    return None


def is_random(data: bytes) -> bool:
    """Whether all bytes are as equally common as in encrypted data. A label at an end is borne."""
    counts = _counts(data[len(data) // 16 : len(data) - len(data) // 16])
    return len(data) >= SHORTEST_RANDOM and bool(
        counts.var() * 256 / counts.mean() < MOST_CHI_SQUARE_OF_RANDOM
    )


def is_text(data: bytes) -> bool:
    """Whether a file starts as plain text does."""
    return not re.search(rb"[\0-\x08\x0e-\x1a\xf8-\xff]", data[:4096])


def why_no_picture(data: bytes) -> str:
    """The refusal for a file in which no reader found anything."""
    if is_text(data) and len(set(data[:4096])) > 1:
        return (
            "not a picture but text; no program can restore a picture from it, so open it in an"
            " editor to see what it says"
        )
    if _PNG_END in data[-_PNG_END_BYTES:]:
        return (
            "a PNG whose start is gone, and with it the size and the codes that its data builds on;"
            f" give another copy of it, even a damaged one, with --copy, or {CARD_ADVICE}"
        )
    if filler := filler_in(data):
        return f"not a picture: it holds {filler}"
    return (
        "not a picture in any format that blockmend knows, and no JPEG data is left in it;"
        f" {CARD_ADVICE}"
    )


def _counts(data: bytes) -> Array:
    middle = max(0, len(data) - SAMPLE_BYTES) // 2
    return np.bincount(np.frombuffer(data[middle : middle + SAMPLE_BYTES], np.uint8), minlength=256)
