"""What operating systems and file servers leave in folders of pictures."""

import re

# Much of it has a picture's name or holds thumbnails, and so would pass for a damaged picture.
_FILES = re.compile(
    r"\._.*|\.DS_Store"  # macOS
    r"|(eh)?thumbs(_vista)?\.db|desktop\.ini|.*:Zone\.Identifier"  # Windows
    r"|\$I[0-9A-Z]{6}(\..*)?"  # The Recycle Bin's note on a file, which itself is $R...
    r"|\.thumbdata.*",  # Android
    re.IGNORECASE | re.DOTALL,
)
_FOLDERS = re.compile(
    r"\.Spotlight-V100|\.fseventsd|\.TemporaryItems|\.DocumentRevisions-V100|__MACOSX"
    r"|System Volume Information|\.AppleDouble|@eaDir|\.@__thumb",
    re.IGNORECASE,
)
# These may hold the very pictures that someone is looking for.
_BINS = re.compile(r"\.Trash(es|-\d+)?|\$RECYCLE\.BIN|RECYCLER|lost\+found", re.IGNORECASE)


def is_litter(name: str, *, folder: bool) -> bool:
    return bool((_FOLDERS if folder else _FILES).fullmatch(name))


def is_bin(name: str) -> bool:
    """Whether a folder is one for deleted files, which is often closed to the user."""
    return bool(_BINS.fullmatch(name))
