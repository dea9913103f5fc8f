"""Files past each limit, and files that are all damage, under a cap on memory and time."""

import io
import json
import random
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import pytest
from PIL import Image
from skimage import data

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits"),
]

# The caps count from the end of a first, harmless run, which loads and compiles.
CAPPED = """
import contextlib, io, re, resource, sys, time
from blockmend.cli.app import run
with contextlib.redirect_stdout(io.StringIO()):
    run(["check", "harmless", "--workers", "1"])
used = int(re.search(r"VmData:\\s*(\\d+)", open("/proc/self/status").read())[1]) << 10
megabytes, seconds = map(int, sys.argv[1:])
resource.setrlimit(resource.RLIMIT_DATA, (used + (megabytes << 20),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + seconds,) * 2)
sys.exit(run(["check", "hostile", "--json", "--workers", "1"]))
"""


def saved(kind, **options):
    Image.fromarray(data.chelsea()[80:144, 140:220]).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def patched(file, marker, offset, layout, *values):
    changed = bytearray(file)
    struct.pack_into(layout, changed, file.index(marker) + offset, *values)
    return bytes(changed)


def sized(file, height, width):
    return patched(
        file, b"\xff\xc2\0" if file is PROGRESSIVE else b"\xff\xc0\0", 5, ">HH", height, width
    )


JPEG, PROGRESSIVE = saved("JPEG"), saved("JPEG", progressive=True)
J2K, SIZ, COD = saved("JPEG2000", no_jp2=True, num_resolutions=3), b"\xff\x51", b"\xff\x52"


def wide_j2k(side, tile):
    return patched(J2K, SIZ, 6, ">6I", side, side, 0, 0, tile, tile)


def wide_png():
    header = b"IHDR" + struct.pack(">II5B", 60_000, 60_000, 8, 2, 0, 0, 0)
    return patched(saved("PNG"), b"IHDR", 0, ">17sI", header, zlib.crc32(header))


def checked(folder, hostile, harmless, megabytes, seconds):
    for name, files in (("hostile", hostile), ("harmless", harmless)):
        (folder / name).mkdir(exist_ok=True)
        for file, content in files.items():
            (folder / name / file).write_bytes(content)
    command = [sys.executable, "-c", CAPPED, str(megabytes), str(seconds)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 1, done.stderr
    return {Path(one["path"]).name: one for one in map(json.loads, done.stdout.splitlines())}


def test_what_is_past_a_limit_is_refused_before_memory_or_time_is_spent(tmp_path):
    last_scan = PROGRESSIVE[PROGRESSIVE.rindex(b"\xff\xda") : -2]
    many_layers = patched(wide_j2k(15_000, 15_000), COD, 6, ">H", 65_535)
    cases = {
        "pixels.jpg": (sized(JPEG, 65_000, 65_000), "250,000,000"),
        "progressive.jpg": (sized(PROGRESSIVE, 65_000, 65_000), "250,000,000"),
        "frames.mjpeg": (sized(JPEG, 65_000, 65_000) * 3, "250,000,000"),
        "scans.jpg": (PROGRESSIVE[:-2] + last_scan * 500 + b"\xff\xd9", "500 scans"),
        "segments.jpg": (JPEG[:2] + b"\xff\xfe\0\2" * 100_001 + JPEG[2:], "100,000 segments"),
        "pixels.j2k": (wide_j2k(2**31, 2**31), "250,000,000"),
        "tiles.j2k": (wide_j2k(15_000, 8), "tiles"),
        "packets.j2k": (many_layers, "4,000,000 packets"),
        "empty-packets.j2k": (patched(J2K, COD, 6, ">H", 65_535), "than the file can hold"),
        "pixels.png": (wide_png(), "250,000,000"),
        "pixels.tif": (patched(saved("TIFF"), b"\0\1\4\0", 8, "<I", 2**30), "250,000,000"),
        "pixels.bmp": (patched(saved("BMP"), b"BM", 18, "<II", 60_000, 60_000), "250,000,000"),
    }
    (tmp_path / "hostile").mkdir()
    with (tmp_path / "hostile/bytes.jpg").open("wb") as sparse:
        sparse.write(JPEG)
        sparse.truncate(2**31)
    harmless = {"a.jpg": JPEG, "b.j2k": J2K, "c.mjpeg": JPEG * 3, "d.tif": saved("TIFF")}
    hostile = {name: content for name, (content, _) in cases.items()}
    found = checked(tmp_path, hostile, harmless, megabytes=150, seconds=len(cases))
    expected = {name: words for name, (_, words) in cases.items()} | {"bytes.jpg": "2,147,483,647"}
    wrong = {name: found[name] for name, words in expected.items() if words not in str(found[name])}
    assert wrong == {}
    assert {one["status"] for one in found.values()} == {"failed"}


def all_damage(size):
    """Files of about that many bytes, with a header that claims five pixels for each."""
    side = int((5 * size) ** 0.5)
    start, start_of_scans, codestream = (
        file[: file.index(marker) + 14]
        for file, marker in (
            (sized(JPEG, side, side), b"\xff\xda"),
            (sized(PROGRESSIVE, side, side), b"\xff\xda"),
            (wide_j2k(side, 64), b"\xff\x90"),
        )
    )
    noise = random.Random(1).randbytes(size)
    return {
        "noise.jpg": start + noise,
        "stuffed.jpg": start + noise.replace(b"\xff", b"\xff\0"),
        "restarts.jpg": start + b"\x12\xff\xd3" * (size // 3),
        "ends.jpg": start + b"\xff\xd9\xff\0" * (size // 4),
        "starts.jpg": start + b"\xff\xd8\xff\xe0" * (size // 4),
        "ones.jpg": start + b"\xff" * size,
        "progressive.jpg": start_of_scans + noise,
        "noise.j2k": codestream + noise,
        "tiles.j2k": codestream + b"\xff\x90\0\x0a" * (size // 4),
        "noise.ssdv": noise,
        "starts.ssdv": b"\x55\x66" * (size // 2),
    }


def test_the_search_in_a_file_that_is_all_damage_ends(tmp_path):
    hostile = all_damage(200_000)
    found = checked(tmp_path, hostile, all_damage(10_000), megabytes=500, seconds=120)
    assert found.keys() == hostile.keys()
    for one in found.values():
        assert one["status"] in ("damaged", "failed")
        assert not any(words in str(one["error"]) for words in ("memory", "fault in blockmend"))


def test_a_small_file_that_claims_many_pixels_costs_little(tmp_path):
    gif = patched(saved("GIF"), b"GIF", 6, "<HH", 15_000, 15_000)
    whole, progressive = (sized(file, 15_000, 15_000) for file in (JPEG, PROGRESSIVE))
    hostile = {"a.jpg": whole, "b.jpg": whole[:-200], "c.jpg": progressive, "d.gif": gif}
    harmless = {"a.jpg": JPEG[:-200], "b.jpg": PROGRESSIVE[:-900]}
    found = checked(tmp_path, hostile, harmless, megabytes=300, seconds=40)
    kinds = {name: one["findings"][0]["kind"] for name, one in found.items()}
    assert kinds == {
        "a.jpg": "header",
        "b.jpg": "cropped",
        "c.jpg": "cropped",
        "d.gif": "unchecked",
    }
