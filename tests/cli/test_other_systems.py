"""Cards that other systems have touched, and the documented ways of those systems."""

import errno
import os
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from jpeg_samples import inside, jpeg, photo
from packaging.requirements import Requirement

import blockmend
from blockmend.cli import terminal
from blockmend.cli.app import run
from blockmend.concealment.network import session
from blockmend.formats.atomic import write_file
from blockmend.pipeline.batch import workers
from blockmend.pipeline.batch.walk import Entry

APPLE_DOUBLE = b"\0\5\x16\7\0\2\0\0Mac OS X".ljust(4096, b"\0")


@pytest.fixture(autouse=True)
def _with_a_card(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put("card/a.jpg")


def put(name, content=None):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(jpeg() if content is None else content)


def failing(code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    return fail


def test_litter_is_passed_over_and_a_bin_is_searched():
    for name in ("._a.jpg", "__MACOSX/a.jpg", "$RECYCLE.BIN/S-1/$IAB12CD.jpg", "@eaDir/a.jpg"):
        put(f"card/{name}", APPLE_DOUBLE)
    put("card/Thumbs.db", bytes(600) + jpeg())
    put("card/$RECYCLE.BIN/S-1/$RAB12CD.jpg")
    assert run(["repair", "card", "-o", "out"]) == 0
    assert {p.name for p in Path("out").rglob("*") if p.is_file()} == {"a.jpg", "$RAB12CD.jpg"}


@pytest.mark.parametrize(("closed", "code"), [(".Trashes", 0), ("DCIM", 1)])
def test_only_a_bin_may_be_closed_without_a_word(closed, code, monkeypatch):
    Path("card", closed).mkdir()
    scandir, refuse = os.scandir, failing(errno.EACCES)
    monkeypatch.setattr(os, "scandir", lambda p: (refuse if p.name == closed else scandir)(p))
    assert run(["check", "card"]) == code


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("card/*.jpg", ["[a].jpg", "a.jpg"]),
        ("card/[a].jpg", ["[a].jpg"]),
        ("card/[ab].jpg", ["a.jpg"]),
        ("card/Rome [2019]/?.jpg", ["b.jpg"]),
    ],
)
def test_a_pattern_that_names_no_file_is_expanded(pattern, names, capsys):
    put("card/[a].jpg"), put("card/Rome [2019]/b.jpg"), put("card/._a.jpg", APPLE_DOUBLE)
    assert run(["check", pattern]) == 0
    lines = [line for line in capsys.readouterr().out.splitlines() if ": " in line]
    assert [Path(line.split(": ")[0]).name for line in lines] == names


def test_a_pattern_that_matches_nothing_is_named(capsys):
    assert run(["check", "card/*.png"]) == 2
    assert "*.png" in capsys.readouterr().err


def test_a_files_bytes_may_come_in_an_array():
    cut = jpeg()[: inside(jpeg(), 0.8)]
    expected, array = blockmend.repair(cut, method="fast").image, np.frombuffer(cut, np.uint8)
    for held in (array, array[:, None], array.repeat(2)[::2]):
        assert np.array_equal(blockmend.repair(held, method="fast").image, expected)
    with pytest.raises(blockmend.BlockmendError, match="`conceal` takes pixels"):
        blockmend.repair(expected)


def test_a_drive_may_lack_fsync_and_links_but_not_room(monkeypatch):
    monkeypatch.setattr(os, "link", failing(errno.EPERM))
    monkeypatch.setattr(os, "fsync", failing(errno.ENOTSUP))
    write_file(Path("kept"), b"whole")
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(blockmend.BlockmendError, match="No space"):
        write_file(Path("lost"), b"whole")
    assert [path.name for path in Path().iterdir() if path.is_file()] == ["kept"]


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    sizes = []
    monkeypatch.setattr(workers._Pool, "__init__", lambda _, work, prepare, n: sizes.append(n))
    monkeypatch.setattr(workers._Pool, "run", lambda *_: [])
    entries = [Entry(Path("a"), named=True, size=workers.BATCH_BYTES)] * 200
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        list(workers.run(print, entries, 128, print))
    assert sizes == [61]


def test_a_closed_pipe_on_windows_ends_the_run_quietly(monkeypatch):
    with Path("pipe").open("w") as pipe, monkeypatch.context() as patch:
        patch.setattr(pipe, "flush", failing(errno.EINVAL))
        patch.setattr(sys, "stdout", pipe)
        patch.setattr(sys, "platform", "win32")
        with pytest.raises(SystemExit) as ended:
            terminal.say("a line")
    assert ended.value.code == terminal.PIPE_CLOSED


@pytest.mark.filterwarnings("ignore:ONNX Runtime")
def test_without_onnx_runtime_a_repair_is_plainer_and_says_so(monkeypatch, capsys):
    put("cut.jpg", jpeg()[: inside(jpeg(), 0.8)])
    monkeypatch.setattr(session, "has_runtime", lambda: False)
    monkeypatch.setattr(session, "run", failing(errno.ENOENT))
    assert run(["repair", "cut.jpg"]) == 0
    assert "without the network" in capsys.readouterr().err
    assert blockmend.check("cut.repaired.jpg").status == "intact"


def test_without_mozjpeg_compress_gives_the_same_picture(monkeypatch):
    picture = np.asarray(photo())[:64, :64]
    usual = blockmend.compress(picture)
    monkeypatch.setitem(sys.modules, "mozjpeg_lossless_optimization", None)
    plainer = blockmend.compress(picture)
    assert np.array_equal(blockmend.decompress(plainer), blockmend.decompress(usual))


@pytest.mark.parametrize(
    ("system", "machine", "release", "python", "left_out"),
    [
        ("linux", "x86_64", "6.1.22.1-generic", "3.14", set()),
        ("win32", "AMD64", "11", "3.14", set()),
        ("win32", "ARM64", "11", "3.13", {"mozjpeg-lossless-optimization"}),
        ("darwin", "x86_64", "23.6.0", "3.13", set()),
        ("darwin", "x86_64", "23.6.0", "3.14", {"onnxruntime"}),
        ("darwin", "arm64", "22.6.0", "3.14", {"onnxruntime"}),
        ("darwin", "arm64", "24.1.0", "3.14", set()),
    ],
)
def test_no_system_is_asked_for_a_wheel_that_it_lacks(system, machine, release, python, left_out):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    facts = {"sys_platform": system, "platform_machine": machine}
    facts |= {"platform_release": release, "python_version": python}
    needs = list(map(Requirement, project["dependencies"]))
    asked = {need.name for need in needs if not need.marker or need.marker.evaluate(facts)}
    assert {need.name for need in needs} - asked == left_out
