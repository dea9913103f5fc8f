"""Files of other kinds, which turn up under a picture's name."""

import importlib.util
import re

from blockmend.formats.video.library import INSTALL
from blockmend.formats.video.signatures import container_of

_FETCH = "no program can restore a picture from it, so"
_RENAME = "give it its proper ending and open it with a program for that"
_DOWNLOAD = f"{_FETCH} download the picture again, and check the address and the login"
_START = rb"(?:\xef\xbb\xbf)?\s*"
# The first bytes, what the file then is, and what to do.
_KINDS = (
    (rb"version https://git-lfs", "a Git LFS pointer", f"{_FETCH} run `git lfs pull`"),
    (
        rb"(?:\.\./|\.git|/)\S*annex/objects/",
        "a git-annex pointer",
        f"{_FETCH} run `git annex get`",
    ),
    (rb"outs:\s+- md5:", "a DVC pointer", f"{_FETCH} run `dvc pull`"),
    (
        rb"bplist00.{0,200}NSURL",
        "an iCloud placeholder",
        f"{_FETCH} download the original from iCloud",
    ),
    (
        rb"L\0\0\0\x01\x14\x02\0|book\0\0\0\0mark|\[InternetShortcut\]|XSym\n|IntxLNK",
        "a shortcut to another file",
        f"{_FETCH} copy the file that it points to",
    ),
    (
        rb"\0\x05\x16\x07",
        "the AppleDouble companion of a file",
        f"{_FETCH} look for the file whose name lacks the leading ._",
    ),
    (_START + rb"(?:<\?xml[^>]*>\s*)?(?:<!DOCTYPE svg[^>]*>\s*)?<svg", "an SVG drawing", _RENAME),
    (
        _START + rb"(?:<\?xml[^>]*>\s*)?(?i:<(?:!doctype html|html|head|body|title|script|!--))",
        "a web page (HTML)",
        _DOWNLOAD,
    ),
    (_START + rb"(?:<\?xml[^>]*>\s*)?<Error>", "a server's error message (XML)", _DOWNLOAD),
    (rb"%PDF-", "a PDF document", f"{_RENAME}; `pdfimages -all` saves the pictures in it"),
    (rb"PK(?:\x03\x04|\x05\x06)", "a ZIP archive or an office document", _RENAME),
    (rb"Rar!\x1a\x07|7z\xbc\xaf\x27\x1c|\x28\xb5\x2f\xfd|.{257}ustar", "an archive", _RENAME),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1", "an old office document or a Thumbs.db", _RENAME),
    (rb"....ftyp(?:mif[12]|msf1)", "a HEIF file with neither HEVC nor AV1 in it", _RENAME),
    (rb"\0\0\0\x0cJXL ", "a JPEG XL picture", _RENAME),
    (rb"8BPS\0[\x01\x02]", "a Photoshop document", _RENAME),
    (rb".{128}DICM", "a DICOM file", _RENAME),
    (rb"ID3[\x02-\x04]|OggS\0|fLaC|RIFF....WAVE", "a sound file", _RENAME),
    (rb"\x7fELF|MZ.{58}..\0\0.{0,512}PE\0\0", "a program", "do not run it"),
    (rb"SQLite format 3\0", "an SQLite database", _RENAME),
    (
        rb"Salted__|age-encryption\.org|-----BEGIN PGP MESSAGE|WANACRY!",
        "an encrypted file",
        "no program can restore it without the key",
    ),
)
_PATTERNS = [(re.compile(start, re.DOTALL), what, advice) for start, what, advice in _KINDS]
SIGNATURE_BYTES = 1024


def other_kind(data: bytes) -> str | None:
    """What the file is and what to do, if its first bytes name a kind that is not for us."""
    head = data[:SIGNATURE_BYTES]
    if container_of(head):
        if importlib.util.find_spec("av") is None:
            return INSTALL
        return (
            "a video, but not Motion JPEG, nor H.264 or HEVC with an index that can be read;"
            " `blockmend conceal --mask` fills holes in any video"
        )
    found = (
        f"not a picture that blockmend reads, but {what}; {advice}"
        for start, what, advice in _PATTERNS
        if start.match(head)
    )
    return next(found, None)
