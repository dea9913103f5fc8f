"""Files that hold no picture are refused, in words that say what they are."""

import base64
import io
import zipfile

import numpy as np
import pytest
from jpeg_samples import jpeg, photo, repair, scans
from PIL import Image

import blockmend

FILE = jpeg(photo()[:160, :240])
HEADER = FILE[: scans(FILE)[0].start]
NOISE = np.random.default_rng(0).bytes(40_000)


def pdf():
    Image.fromarray(photo()[:64, :64]).save(out := io.BytesIO(), "PDF")
    return out.getvalue()


def archive():
    with zipfile.ZipFile(out := io.BytesIO(), "w") as file:
        file.writestr("a.jpg", FILE)
    return out.getvalue()


HOPELESS = {
    "only zeros.*no program can restore.*backup": bytes(9000),
    "erased flash.*no program can restore": b"\xff" * 9000,
    "only the byte 0xE5": b"\xe5" * 9000,
    "encrypted throughout.*no program can restore": NOISE + b"{36A698B9-D67C}" * 20,
    "after its header it holds only zeros": HEADER + bytes(9000),
    "after its header it holds only 0xFF": HEADER + b"\xff" * 9000,
    "after its header it holds only random bytes": HEADER + NOISE,
    "read as text in UTF-8.*no program can restore": FILE.decode(errors="replace").encode(),
    "text editor.*no program can restore": FILE.replace(b"\0", b" "),
    "handled as text": FILE.decode("latin-1").encode("ascii", "replace"),
    "changed the bytes above 127": bytes(byte & 127 for byte in FILE),
    "web page.*download the picture again": b"\n<!doctype html><title>403</title>",
    "server's error message": b'<?xml version="1.0"?>\n<Error><Code>AccessDenied</Code></Error>',
    "Git LFS pointer.*git lfs pull": b"version https://git-lfs.github.com/spec/v1\nsize 9\n",
    "AppleDouble": b"\0\5\x16\7" + bytes(4092),
    "PDF document": pdf(),
    "ZIP archive": archive(),
    "not a picture but text": base64.encodebytes(NOISE),
    "no JPEG data is left": photo().tobytes(),
}


@pytest.mark.parametrize("words", HOPELESS)
@pytest.mark.parametrize("reference", [None, FILE], ids=["alone", "with a reference"])
def test_the_refusal_names_the_cause(words, reference):
    with pytest.raises(blockmend.BlockmendError, match=words):
        repair(HOPELESS[words], reference=reference)
