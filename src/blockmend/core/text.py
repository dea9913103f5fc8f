"""Makes a file's name, or words from inside a file, safe to show."""

import re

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


_LOGIN = re.compile(r"(?i)(rtsps?:/+)\S*@")
_SECRET = re.compile(r"(?i)((?:pass(?:word|wd)?|pwd|token|secret|key|auth)=)[^&;\s]*")


def without_passwords(text: str) -> str:
    """Text in which no RTSP address shows a login, before its host or among its parameters."""
    if "rtsp" not in text.lower():
        return text
    return re.sub(
        r"(?i)rtsps?:/\S*", lambda url: _SECRET.sub(r"\1***", url[0]), _LOGIN.sub(r"\1", text)
    )
