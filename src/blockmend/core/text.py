"""Makes a file's name, or words from inside a file, safe to show."""

_STRAY_BYTES = range(0xDC80, 0xDD00)


def plain(text: object) -> str:
    """One line with control characters, and bytes that are not UTF-8, spelt out as escapes."""
    line = str(text)
    if line.isprintable():
        return line
    return "".join(letter if letter.isprintable() else _escaped(letter) for letter in line)


def _escaped(letter: str) -> str:
    if ord(letter) in _STRAY_BYTES:
        return f"\\x{ord(letter) & 0xFF:02x}"
    return letter.encode("unicode_escape").decode()
