"""Pictures that were wrapped or re-encoded on their way, by the libraries that do so."""

import base64
import binascii
import bz2
import gzip
import io
import json
import lzma
import struct
import urllib.parse
import zlib
from email.message import EmailMessage

import numpy as np
import pytest
import ssdv_sender
from hypothesis import given, settings
from hypothesis import strategies as st
from jpeg_samples import inside, jpeg, kinds, photo, pillow, repair, saved
from PIL import Image

import blockmend
from blockmend.cli.app import run

SMALL = photo()[100:164, 200:280]
FILE = jpeg(SMALL)


def as_it_was(result):
    return saved(result, "out")


def encoded(kind, image=SMALL):
    Image.fromarray(image).save(out := io.BytesIO(), kind)
    return out.getvalue()


def mail(data):
    message = EmailMessage()
    message["Subject"] = "A picture"
    message.set_content("Here it is.")
    message.add_attachment(data, maintype="image", subtype="jpeg", filename="a.jpg")
    return message.as_bytes()


def form(data):
    field = b'--edge\r\nContent-Disposition: form-data; name="title"\r\n\r\nCat\r\n'
    head = b'--edge\r\nContent-Disposition: form-data; name="f"; filename="a"\r\n\r\n'
    return field + head + data + b"\r\n--edge--\r\n"


def chunked(data):
    parts = (data[at : at + 1000] for at in range(0, len(data), 1000))
    return b"".join(b"%x\r\n%s\r\n" % (len(part), part) for part in parts) + b"0\r\n\r\n"


def mac_binary(data):
    return (
        (b"\0\5a.jpg".ljust(83, b"\0") + len(data).to_bytes(4)).ljust(128, b"\0") + data + bytes(77)
    )


def hex_dump(data):
    lines = ((at, data[at : at + 16]) for at in range(0, len(data), 16))
    return "".join(
        f"{at:08x}: {line.hex(' ', -2):39}  {'.' * len(line)}\n" for at, line in lines
    ).encode()


def uuencoded(data):
    lines = (binascii.b2a_uu(data[at : at + 45]) for at in range(0, len(data), 45))
    return b"begin 644 a.jpg\n" + b"".join(lines) + b"`\nend\n"


WRAPPERS = {
    "blank lines": lambda data: b"\xef\xbb\xbf\r\n " + data,
    "MacBinary": mac_binary,
    "AppleSingle": lambda data: (
        b"\0\5\x16\0" + bytes(20) + struct.pack(">HIII", 1, 1, 38, len(data)) + data + b"fork"
    ),
    "form": form,
    "HTTP": lambda data: b"HTTP/1.1 200 OK\r\nServer: x\r\n\r\n" + data,
    "chunks": chunked,
    "gzip": gzip.compress,
    "zlib": zlib.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "base64": base64.encodebytes,
    "URL-safe base64": lambda data: base64.urlsafe_b64encode(data).rstrip(b"="),
    "data URI": lambda data: b"data:image/jpeg;base64," + base64.b64encode(data),
    "JSON": lambda data: json.dumps({"id": 7, "image": base64.encodebytes(data).decode()}).encode(),
    "hex": lambda data: b"0x" + data.hex().upper().encode(),
    "UTF-8": lambda data: data.decode("latin-1").encode(),
    "line ends": lambda data: data.replace(b"\n", b"\r\n"),
}
RARER = {
    "mail": mail,
    "a form's field": lambda data: base64.b64encode(data).replace(b"+", b" "),
    "quoted base64": lambda data: urllib.parse.urlencode({"a": base64.b64encode(data)}).encode(),
    "xxd": hex_dump,
    "C array": lambda data: b"char a[] = {%s};" % b", ".join(b"0x%02x" % byte for byte in data),
    "Node": lambda data: json.dumps({"type": "Buffer", "data": list(data)}).encode(),
    "Java": lambda data: str(np.frombuffer(data, np.int8).tolist()).encode(),
    "uuencode": uuencoded,
    "repr": lambda data: repr(data).encode(),
    "JSON string": lambda data: json.dumps(data.decode("latin-1")).encode(),
    "percent": lambda data: urllib.parse.quote_from_bytes(data).encode(),
    "quoted-printable": lambda data: binascii.b2a_qp(data, istext=False),
    "code page 437 in UTF-16": lambda data: data.decode("cp437").encode("utf-16"),
    "Mac Roman": lambda data: data.decode("mac-roman").encode(),
    "chunked gzip": lambda data: WRAPPERS["HTTP"](chunked(gzip.compress(data))),
    "a warning": lambda data: b"<b>Warning</b>: headers already sent in a.php\n" + data,
}
FORMATS = {
    kind: encoded(kind) for kind in ("JPEG", "PNG", "JPEG2000", "TIFF", "WEBP", "BMP", "GIF")
}


@pytest.mark.parametrize("name", WRAPPERS)
def test_every_format_comes_back_byte_for_byte(name):
    for kind, file in FORMATS.items():
        if (wrapped := WRAPPERS[name](file)) != file:
            result = repair(wrapped)
            assert (result.status, result.format) == ("damaged", kind.lower())
            assert as_it_was(result) == file, kind
            assert not result.mask.any()


@pytest.mark.parametrize("name", RARER)
def test_rarer_wrappers(name):
    for file in (FILE, FORMATS["PNG"]):
        assert as_it_was(repair(RARER[name](file))) == file


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(sorted(set(WRAPPERS) - {"line ends"})), min_size=2, max_size=3))
def test_wrappers_inside_wrappers(names):
    data = FILE
    for name in names:
        data = WRAPPERS[name](data)
    assert np.array_equal(repair(data).image, pillow(FILE))


def test_packets_in_text():
    packets = b"".join(
        ssdv_sender.send(ssdv_sender.coefficients(ssdv_sender.as_jpeg(SMALL)), "normal")
    )
    assert np.array_equal(repair(packets.hex().encode()).image, repair(packets).image)


def test_what_is_damaged_inside_is_mended():
    result = repair(base64.b64encode(FILE[: inside(FILE, 0.7)]))
    assert kinds(result) == {"encoded", "truncated"}
    assert np.array_equal(pillow(as_it_was(result)), result.image)


@pytest.mark.parametrize("lone_only", [False, True])
def test_a_png_that_lost_its_carriage_returns(lone_only):
    files = (encoded("PNG", photo()[top : top + 128, :160]) for top in range(99))
    file = next(one for one in files if one.count(b"\r\n") == 2)
    damaged = file.replace(b"\r\n", b"\n")
    assert as_it_was(repair(damaged.replace(b"\n", b"\r\n") if lone_only else damaged)) == file


def test_sound_files_whose_line_feeds_all_follow_a_return_are_left_alone():
    flat = np.full((4, 4, 3), (0, 10, 13), np.uint8)
    assert b"\r\n" in encoded("BMP", flat)
    assert repair(encoded("BMP", flat)).status == "unchecked"
    assert repair(b"P2\r\n1 1\r\n255\r\n7\r\n").status == "unchecked"


def test_the_limits_on_depth_and_growth():
    data = FILE
    for _ in range(4):
        data = base64.b64encode(data)
    assert as_it_was(repair(data)) == FILE
    with pytest.raises(blockmend.BlockmendError, match="not a picture"):
        repair(base64.b64encode(data))
    with pytest.raises(blockmend.BlockmendError, match="unpacks to more than the limit"):
        repair(gzip.compress(gzip.compress(FILE + bytes(65 << 20), 1)))


def test_a_folder_gives_up_wrapped_pictures_and_passes_over_archives(tmp_path):
    (tmp_path / "a.b64").write_bytes(base64.b64encode(FILE))
    (tmp_path / "b.jpg.gz").write_bytes(gzip.compress(FILE))
    (tmp_path / "c.gz").write_bytes(gzip.compress(b"words " * 9999))
    (tmp_path / "d.html").write_bytes(b"<html><img src='%s'>" % WRAPPERS["data URI"](FILE))
    assert run(["repair", str(tmp_path), "--workers", "1"]) == 0
    outputs = {path.name: path.read_bytes() for path in tmp_path.glob("*.repaired.*")}
    assert outputs == {"a.repaired.jpg": FILE, "b.repaired.jpg": FILE}
