"""`repair`, `check` and `conceal` as a user runs them."""

import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from processes import PIPES, running
from skimage import data

from blockmend.cli.app import run
from blockmend.cli.compiling import NO_CACHE_NOTICE, NOTICE
from blockmend.core.types import Metadata
from blockmend.evaluation import psnr
from blockmend.formats.raster.decode import read_raster
from blockmend.formats.raster.encode import encode
from blockmend.formats.raster.picture import Raster
from blockmend.pipeline.batch import workers

PHOTO = data.chelsea()[60:188, 120:280].clip(20)
Image.fromarray(PHOTO).save(_file := io.BytesIO(), "JPEG")
INTACT = _file.getvalue()
CUT = INTACT[: len(INTACT) * 3 // 4]
HOLE = np.zeros(PHOTO.shape[:2], bool)
HOLE[40:48, 32:144] = True
PROGRAM = [sys.executable, "-m", "blockmend"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def blockmend(capsys):
    """Runs a command line, and gives the exit code and the lines of both streams."""

    def call(*arguments):
        code, printed = run(arguments), capsys.readouterr()
        errors = [line for line in printed.err.splitlines() if line != NOTICE]
        return code, printed.out.splitlines(), errors

    return call


def put(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content)


def listing(folder="."):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*.*"))


def statuses(lines):
    return {record["path"]: record["status"] for record in map(json.loads, lines)}


CARD = {
    "card/a.jpg": CUT,
    "card/b.jpg": INTACT,
    "card/empty.jpg": b"",
    "card/found/FILE0001.CHK": CUT,
    "card/notes.txt": b"notes",
}


def test_repair_writes_beside_the_input_and_says_what_it_did(blockmend):
    put({"a.jpg": CUT})
    code, lines, _ = blockmend("repair", "a.jpg", "--mask-out", "m.png", "--json")
    (record,) = map(json.loads, lines)
    assert (code, record["status"], record["output"]) == (0, "damaged", "a.repaired.jpg")
    assert record["findings"][0]["rows"][1] == len(PHOTO) - 1
    assert record["invented"] == pytest.approx(np.mean(Image.open("m.png")) / 255)
    assert Path("a.jpg").read_bytes() == CUT
    assert blockmend("check", "a.repaired.jpg")[:2] == (0, ["a.repaired.jpg: intact"])
    assert blockmend("check", "a.jpg")[0] == 1


def test_an_intact_file_is_copied_only_when_asked(blockmend):
    put({"a.jpg": INTACT})
    assert blockmend("repair", "a.jpg") == (0, ["a.jpg: intact"], [])
    assert listing() == ["a.jpg"]
    blockmend("repair", "a.jpg", "-o", "b.jpg")
    assert Path("b.jpg").read_bytes() == INTACT


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("repair a.jpg -o taken.jpg", 2, "--force"),
        ("repair a.jpg -o a.jpg --force", 2, "never changed"),
        ("repair a.jpg --mask-out a.jpg --force", 2, "never changed"),
        ("repair a.jpg -o x.png --mask-out x.png", 2, "both"),
        ("repair a.jpg --mask-out taken.jpg", 2, "--force"),
        ("repair a.jpg -o x.gif", 2, ".gif"),
        ("repair a.jpg --method magic", 2, "choose from"),
        ("repair a.jpg --reference gone.jpg", 2, "gone.jpg"),
        ("repair a.jpg taken.jpg --copy a.jpg", 2, "--copy"),
        ("repair . -o taken.jpg", 2, "folder"),
        ("repair gone.jpg", 2, "gone.jpg: No such file"),
        ("repair taken.jpg", 1, "taken.jpg: not a picture"),
        ("check a.jpg --max-pixels 9", 1, "a.jpg: the header claims 160x128"),
        ("check a.jpg --workers 0", 2, "--workers"),
        ("mend a.jpg", 2, "mend"),
        ("conceal b.jpg --mask small.png", 2, "mask is 4x3, but the picture is 160x128"),
        ("conceal b.jpg --mask taken.jpg", 2, "taken.jpg: not a picture"),
        ("conceal b.jpg --mask alpha", 2, "alpha channel"),
        ("conceal b.jpg --lost-color greenish", 2, "greenish"),
        ("conceal b.jpg --lost-color 300", 2, "range"),
        ("conceal b.jpg --invert-mask", 2, "--mask"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(blockmend, line, code, words):
    put({"a.jpg": CUT, "b.jpg": INTACT, "taken.jpg": b"mine"})
    Image.new("L", (4, 3)).save("small.png")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    returned, lines, (error,) = blockmend(*line.split())
    assert (returned, lines) == (code, [])
    assert words in error
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_folder_is_repaired_in_place_and_a_second_run_does_nothing(blockmend):
    put(CARD)
    code, lines, _ = blockmend("repair", "card", "--workers", "1")
    assert code == 1
    assert lines[-1].startswith("2 damaged, 1 intact, 1 failed, 1 passed over (")
    after = listing()
    assert set(after) - set(CARD) == {"card/a.repaired.jpg", "card/found/FILE0001.repaired.jpg"}
    assert "2 skipped" in blockmend("repair", "card", "--workers", "1")[1][-1]
    assert "2 damaged" in blockmend("repair", "card", "--workers", "1", "--force")[1][-1]
    assert listing() == after


def test_the_tree_is_mirrored_even_inside_itself(blockmend):
    put(CARD)
    for _ in range(2):
        blockmend("repair", "card", "-o", "card/out", "--mask-out", "masks", "--workers", "1")
        assert listing("card/out") == ["a.jpg", "b.jpg", "found/FILE0001.jpg"]
        assert listing("masks") == ["a.mask.png", "found/FILE0001.mask.png"]


def test_outputs_never_collide(blockmend):
    put({"x/a.jpg": CUT, "x/a.chk": CUT, "y/a.jpg": CUT})
    blockmend("repair", "x", "y/a.jpg", "x/a.jpg", "-o", "out", "--workers", "1")
    assert listing("out") == ["x/a.chk.jpg", "x/a.jpg", "y/a.jpg"]


def test_no_output_lands_on_another_input(blockmend):
    put({"x/x/a.jpg": CUT, "x/a.jpg": INTACT})
    assert blockmend("repair", "x", "-o", ".", "--force", "--workers", "1")[0] == 1
    assert Path("x/a.jpg").read_bytes() == INTACT


def test_link_loops_end_and_pipes_are_not_opened(blockmend):
    put({"card/deep/a.jpg": INTACT, "elsewhere/b.jpg": CUT, "private.jpg": CUT})
    for name, target in {
        "deep/up": "..",
        "top": "..",
        "out": "../elsewhere",
        "x.jpg": "gone",
    }.items():
        Path("card", name).symlink_to(target)
    Path("elsewhere/back").symlink_to("../card")
    os.mkfifo("card/pipe.jpg")
    expected = {"card/deep/a.jpg": "intact", "card/out/b.jpg": "damaged", "card/x.jpg": "failed"}
    _, lines, _ = blockmend("check", "card", "--json", "--workers", "1")
    assert (len(lines), statuses(lines)) == (3, expected)


def test_several_workers_print_what_one_does(blockmend, monkeypatch):
    put(CARD)
    monkeypatch.setattr(workers, "BATCH_FILES", 1)
    one, two = (blockmend("check", "card", "--json", "--workers", n) for n in "12")
    assert one == two


def test_odd_names_stay_plain_text(blockmend):
    names = [
        "[red]x.jpg",
        "\x1b[2Jx.jpg",
        "two\nlines.jpg",
        os.fsdecode(b"\xff.jpg"),
        "\u202egpj.jpg",
    ]
    put({f"card/{name}": INTACT for name in names})
    lines = blockmend("check", "card", "--workers", "1")[1]
    assert len(lines) == len(names) + 1
    assert all(line.isprintable() for line in lines)
    assert "card/[red]x.jpg: intact" in lines
    lines = blockmend("check", "card", "--json", "--workers", "1")[1]
    assert all(line.isascii() and line.isprintable() for line in lines)
    assert set(statuses(lines)) == {f"card/{name}" for name in names}


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", *PROGRAM[1:], "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports
    assert not any(name in imports for name in ("numba", "scipy", "numpy"))


@pytest.mark.parametrize(("cache", "notice"), [(True, NOTICE), (False, NO_CACHE_NOTICE)])
def test_the_first_compilation_is_announced_once(cache, notice):
    Path("script.py").write_text(f"""if True:
        import numba
        from blockmend.cli.compiling import announce_compiling
        announce_compiling()
        print(numba.njit(lambda: 1, cache={cache})() + numba.njit(lambda: 2)())""")
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("3\n", notice + "\n")


@pytest.mark.parametrize("ending", ["closed pipe", "interrupt"])
def test_a_run_can_be_ended_quietly(ending):
    # More lines than a pipe holds, so that the run cannot finish first.
    put({f"card/{number}{'x' * 200}.jpg": b"" for number in range(600)})
    command = [*PROGRAM, "check", "card", "--json", "--workers", "2"]
    with running(*command, **PIPES) as process:
        process.stdout.readline()
        if ending == "interrupt":
            process.send_signal(signal.SIGINT)
            process.stdout.read()
        process.stdout.close()
        assert process.stderr.read() == b""
        assert process.wait() == (130 if ending == "interrupt" else 141)


@pytest.mark.parametrize("invert", [[], ["--invert-mask"]])
def test_conceal_fills_under_a_mask(blockmend, invert):
    Image.fromarray(PHOTO | HOLE[..., None] * np.uint8(255)).save("a.bmp")
    Image.fromarray(HOLE ^ bool(invert)).save("m.png")
    assert blockmend("conceal", "a.bmp", "--mask", "m.png", *invert)[0] == 0
    filled = np.array(Image.open("a.repaired.png"))
    assert np.array_equal(filled[~HOLE], PHOTO[~HOLE])
    assert psnr(PHOTO, filled, HOLE) > 18


def test_conceal_finds_black_blocks_and_keeps_depth_alpha_and_text(blockmend):
    deep = np.dstack([PHOTO * ~HOLE[..., None], PHOTO[..., 0]]).astype(np.uint16) * 257
    Path("a.png").write_bytes(encode(Raster(deep, Metadata(text={"Pass": "north"})), ".png")[0])
    assert blockmend("check", "a.png")[1][0] == "a.png: intact"
    assert blockmend("conceal", "a.png", "--mask-out", "m.png")[0] == 0
    filled = read_raster("a.repaired.png")
    assert np.array_equal(np.array(Image.open("m.png")) > 0, HOLE)
    assert np.array_equal(filled.pixels[~HOLE], deep[~HOLE])
    assert np.array_equal(filled.pixels[..., 3], deep[..., 3])
    assert filled.colours[HOLE].min() > 255
    assert filled.metadata.text == {"Pass": "north"}


@pytest.mark.parametrize("colour", ["magenta", "#f0f", "255,0,255"])
def test_conceal_finds_another_colour(blockmend, colour):
    Image.fromarray(np.where(HOLE[..., None], (255, 0, 255), PHOTO).astype(np.uint8)).save("a.png")
    record = json.loads(blockmend("conceal", "a.png", "--lost-color", colour, "--json")[1][0])
    assert record["invented"] == HOLE.mean()


def test_conceal_makes_transparent_pixels_opaque(blockmend):
    Image.fromarray(np.dstack([PHOTO, np.full_like(PHOTO[..., 0], 255)]) * ~HOLE[..., None]).save(
        "a.png"
    )
    blockmend("conceal", "a.png", "--mask", "alpha", "-o", "b.png")
    filled = np.array(Image.open("b.png"))
    assert filled[..., 3].min() == 255
    assert psnr(PHOTO, filled[..., :3], HOLE) > 18


def test_conceal_leaves_a_picture_with_no_losses_alone(blockmend):
    put({"a.jpg": INTACT})
    code, lines, _ = blockmend("conceal", "a.jpg")
    assert (code, lines[0], listing()) == (0, "a.jpg: intact", ["a.jpg"])
