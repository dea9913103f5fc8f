"""Samples that no viewer opens: wrapped, re-encoded, or with no header."""

import base64
import binascii
import bz2
import gzip
import lzma
import random
import struct

from fuzz.samples import CAT, saved

# Large enough for its rows to show.
PICTURE = CAT[60:204, 130:322]


def wrapped() -> list[bytes]:
    jpeg, png = saved("JPEG"), saved("PNG", pixels=CAT[:24, :24])
    part = b"--edge\r\nContent-Type: image/png\r\n\r\n" + png + b"\r\n--edge--\r\n"
    packed = gzip.compress(jpeg, mtime=0)
    lines = (binascii.b2a_uu(jpeg[at : at + 45]) for at in range(0, len(jpeg), 45))
    return [
        b"\r\nWarning: " + jpeg,
        (b"\0\1a".ljust(83, b"\0") + len(png).to_bytes(4)).ljust(128, b"\0") + png,
        b"\0\5\x16\0" + bytes(20) + struct.pack(">HIII", 1, 1, 38, len(jpeg)) + jpeg,
        b"POST / HTTP/1.1\r\nHost: a\r\n\r\n" + part,
        b"HTTP/1.1 200 OK\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(packed), packed),
        bz2.compress(png),
        lzma.compress(jpeg),
        b"data:image/jpeg;base64," + base64.encodebytes(jpeg),
        b"begin 644 a\n" + b"".join(lines),
        jpeg.hex(" ").encode(),
        str(list(png)).encode(),
        repr(jpeg).encode(),
        binascii.b2a_qp(png, istext=False),
        jpeg.decode("cp437").encode("utf-16"),
        saved("GIF").decode("latin-1").encode(),
        jpeg.replace(b"\n", b"\r\n"),
        png.replace(b"\r\n", b"\n"),
        saved("JPEG", pixels=PICTURE, quality=98).replace(b"\r\n", b"\n"),
    ]


def headerless() -> list[bytes]:
    chance, preview = random.Random(0), saved("JPEG", pixels=PICTURE[::2, ::2])
    files = [
        saved("JPEG", pixels=PICTURE),
        saved("JPEG", "L", PICTURE[:139, :181], quality=95),
        saved("JPEG", pixels=PICTURE, subsampling="4:2:2", restart_marker_blocks=4),
        saved("JPEG", pixels=PICTURE, subsampling="4:4:4", restart_marker_rows=5) + preview,
    ]
    scrambled = [chance.randbytes(2100) + file[2100:] + chance.randbytes(334) for file in files]
    return [*scrambled, bytes(200) + files[0][200:], files[2][1000:-1000], bytes(9000) + preview]


def with_rows() -> list[bytes]:
    """Sound files, which unlike the smaller samples give a wrong header away."""
    return [
        saved("JPEG", pixels=PICTURE, comment=b"a comment of some length"),
        saved("JPEG", pixels=PICTURE, optimize=True, restart_marker_rows=1),
        saved("JPEG", pixels=PICTURE, progressive=True),
    ]
