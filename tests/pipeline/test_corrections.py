"""`repair --edits`, held against libjpeg's own reading of the coefficients."""

import hashlib
import io
import json
from pathlib import Path

import numpy as np
import pytest
import ssdv_sender
from hypothesis import given, settings
from hypothesis import strategies as st
from jpeg_samples import inside, jpeg, libjpeg_coefficients, photo, pillow, psnr, replaced
from PIL import Image

from blockmend import BlockmendError
from blockmend.cli.app import run
from blockmend.core.types import ReadOptions
from blockmend.formats import registry
from blockmend.formats.jpeg.headers.lost import models
from blockmend.pipeline.api import filler
from blockmend.pipeline.corrections import applying, edits
from blockmend.pipeline.result import Origin, Result

PHOTO = photo("chelsea")[40:200, 120:312]
COLUMNS, COUNT = 12, 120
INTACT = jpeg(PHOTO)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def document(*steps, **fields):
    return json.dumps({"blockmend-edits": 1, "steps": steps, **fields}).encode()


def corrected(file, *steps, **fields):
    wanted = edits.parse(document(*steps, **fields))
    return Result(next(applying.read(wanted, file, ReadOptions())), filler("fast"), Origin(file))


def saved(result):
    return result.encoded("")[0]


def mcus(file):
    """(MCUs, 6, 64) of a file in 4:2:0."""
    luma, blue, red = libjpeg_coefficients(file)
    luma = luma.reshape(len(blue), 2, -1, 2, 64).swapaxes(1, 2).reshape(-1, 4, 64)
    return np.concatenate([luma, blue.reshape(-1, 1, 64), red.reshape(-1, 1, 64)], 1)


def by_mcu(mask):
    cells = mask.reshape(len(mask) // 16, 16, -1, 16)
    assert np.array_equal(cells.any((1, 3)), cells.all((1, 3)))
    return cells.any((1, 3)).ravel()


SPANS = st.lists(st.integers(COLUMNS, COUNT), min_size=2, max_size=2, unique=True).map(sorted)
ACTIONS = st.one_of(
    st.fixed_dictionaries({"move": st.integers(1, 30) | st.integers(-COLUMNS // 2, -1)}),
    st.fixed_dictionaries({"tint": st.lists(st.sampled_from([0, -9, 9]), min_size=3, max_size=3)}),
    st.just({"discard": True}),
)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(SPANS, ACTIONS), min_size=1, max_size=2))
def test_survivors_keep_their_coefficients_and_the_masks_say_what_changed(steps):
    result = corrected(INTACT, *({"blocks": [span], **action} for span, action in steps))
    old, new = mcus(INTACT), mcus(saved(result))
    invented, adjusted = by_mcu(result.mask), by_mcu(result.adjusted)
    assert not (invented & adjusted).any()
    for place in np.flatnonzero(~invented):
        (number,) = np.flatnonzero((old[..., 1:] == new[place, :, 1:]).all((1, 2)))
        own = [action for (start, stop), action in steps if start <= number < stop]
        assert place == number + sum(action.get("move", 0) for action in own)
        assert not any("discard" in action for action in own)
        assert adjusted[place] == (place != number or (old[number] != new[place]).any())


def test_a_picture_that_was_saved_again_after_its_damage_is_put_right():
    cells = PHOTO.reshape(10, 16, 12, 16, 3).swapaxes(1, 2).reshape(COUNT, 16, 16, 3).astype(int)
    cells[50:-3] = cells[53:] + 24
    spoilt = cells.clip(0, 255).astype(np.uint8).reshape(10, 12, 16, 16, 3).swapaxes(1, 2)
    Path("a.jpg").write_bytes(file := jpeg(spoilt.reshape(PHOTO.shape)))
    steps = {"blocks": [[50, COUNT]], "move": 3}, {"blocks": [[50, COUNT]], "tint": [-24, 0, 0]}
    Path("e.json").write_bytes(document(*steps, sha256=hashlib.sha256(file).hexdigest()))
    assert run(["repair", "a.jpg", "--edits", "e.json", "--mask-out", "m.png", "-m", "fast"]) == 0
    assert psnr(PHOTO, pillow(file)) < 20 < 30 < psnr(PHOTO, np.array(Image.open("a.repaired.jpg")))
    assert np.flatnonzero(by_mcu(np.array(Image.open("m.png")) > 0)).tolist() == [50, 51, 52]


def test_moving_there_and_back_changes_nothing():
    result = corrected(INTACT, *({"blocks": [[50, COUNT]], "move": by} for by in (-40, 90, -50)))
    assert (result.status, saved(result)) == ("intact", INTACT)


@pytest.mark.parametrize(
    ("mode", "options"),
    [("L", {}), ("RGB", {"progressive": True}), ("RGB", {"keep_rgb": True}), ("CMYK", {})],
)
def test_brightness_means_the_same_in_every_colour_space(mode, options):
    file = jpeg(PHOTO // 2 + 60, mode, **options)
    result = corrected(file, {"blocks": [[0, COUNT]], "tint": [20, 0, 0]})
    old, new = (np.array(Image.open(io.BytesIO(f)).convert("RGB")) for f in (file, saved(result)))
    assert np.abs((new - old.astype(int))[result.adjusted].mean(0) - 20).max() < 1.5
    assert np.array_equal(new[-8:], old[-8:]) == (not result.adjusted[-1].any())


def test_a_given_width_overrules_the_guess(monkeypatch):
    file = jpeg(photo("chelsea")[:288, :441])
    likeliest = models.likeliest
    monkeypatch.setattr(models, "likeliest", lambda *given: (likeliest(*given)[0], 19))
    headerless = file[inside(file, 0.2) :]
    assert corrected(headerless).image.shape[1] < 305
    result = corrected(headerless, width=441)
    assert (result.image.shape[1], result.findings[-1].kind) == (441, "edited")
    assert np.array_equal(mcus(saved(result))[-380:, :, 1:], mcus(file)[-380:, :, 1:])


def test_a_width_gives_a_picture_whose_rows_do_not_show():
    file = jpeg(np.random.default_rng(0).integers(0, 256, (160, 320, 3), np.uint8))
    with pytest.raises(BlockmendError, match="header is damaged or gone"):
        corrected(headerless := file[inside(file, 0.2) :])
    result = corrected(headerless, width=320)
    assert np.array_equal(mcus(saved(result))[-130:, :, 1:], mcus(file)[-130:, :, 1:])


def test_a_picture_with_a_header_gets_its_rows_broken_anew():
    result = corrected(INTACT, width=160)
    assert result.image.shape[:2] == (192, 160)
    assert np.array_equal(mcus(saved(result)), mcus(INTACT))
    assert result.adjusted.all()


def test_wrappers_further_pictures_and_ssdv_take_corrections():
    views = [Image.fromarray(PHOTO), Image.fromarray(PHOTO[::-1])]
    views[0].save(file := io.BytesIO(), "MPO", save_all=True, append_images=views[1:])
    packets = ssdv_sender.send(ssdv_sender.coefficients(ssdv_sender.as_jpeg(PHOTO)))
    for source in (b"junk" * 9 + INTACT, b"".join(packets), file.getvalue()):
        result = corrected(source, {"blocks": [[60, 70]], "move": 1})
        assert np.flatnonzero(by_mcu(result.mask)).tolist() == [60]
        assert np.array_equal(pillow(saved(result))[:64], corrected(source).image[:64])
    with Image.open(io.BytesIO(saved(result))) as both:
        both.seek(1)
        assert psnr(PHOTO[::-1], np.array(both)) > 30


def test_plain_pixels_are_painted_over_and_keep_their_depth():
    deep = PHOTO[:75, :101, 1].astype(np.uint16) * 257
    spoilt = deep.copy()
    spoilt[72:, 96:] = spoilt[8:16, 16:32] = 0
    Image.fromarray(spoilt).save(file := io.BytesIO(), "PNG")
    result = corrected(file.getvalue(), {"blocks": [[15, 17], [129, 130]], "discard": True})
    assert np.array_equal(result.mask, spoilt != deep)
    pixels = pillow(saved(result))
    assert np.array_equal(pixels[~result.mask], deep[~result.mask])
    assert np.abs(pixels - deep.astype(int))[result.mask].mean() < 25 * 257
    with pytest.raises(BlockmendError, match="only be painted over"):
        corrected(file.getvalue(), {"blocks": [[0, 1]], "move": 1})


def test_a_sketch_has_the_masks_and_the_survivors_of_the_real_thing():
    file, step = replaced(INTACT, inside(INTACT, 0.4), 300, b""), {"blocks": [[90, 120]], "move": 2}
    received, wanted = next(registry.read(file, ReadOptions())), edits.parse(document(step))
    rough, real = (
        Result(applying.corrected(received, wanted, sketch=is_one), filler("fast"), Origin(file))
        for is_one in (True, False)
    )
    assert np.array_equal(rough.mask, real.mask)
    assert np.array_equal(rough.adjusted, real.adjusted)
    kept = ~by_mcu(real.mask)
    assert np.array_equal(mcus(saved(rough))[kept], mcus(saved(real))[kept])
    assert psnr(real.image, rough.image) > 28


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\xff\xd8", "e.json: not a file of corrections"),
        (b"[" * 100_000, "e.json: not a file of corrections"),
        (b" " * (edits.MOST_BYTES + 1), "at most"),
        (b'{"blockmend-edits": 2}', "version 2"),
        (document(colour=1), "no field 'colour'"),
        (document(width=0), "width"),
        (document(picture=1), "picture 1"),
        (document(sha256="0"), "a.jpg: these corrections were made for another file"),
        (document({"blocks": [[0, 1]], "move": 1}, layout="0"), "another repair"),
        (document({"blocks": [[0, 121]], "move": 1}), "120 blocks"),
        (document({"blocks": [[5, 9], [0, 1]], "move": 1}), "rising order"),
        (document({"blocks": [[0, 1]], "move": 1.5}), "whole number"),
        (document({"blocks": [[0, 1]], "tint": [float("nan"), 0, 0]}), "three numbers"),
        (document({"blocks": [[0, 1]]}), "step 1 needs"),
        (document({"blocks": [[0, 120]], "move": 2**31 - 1}), "leave nothing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_corrections_get_one_line_and_no_output(content, words, capsys):
    Path("a.jpg").write_bytes(INTACT)
    Path("e.json").write_bytes(content)
    assert run(["repair", "a.jpg", "--edits", "e.json", "-o", "b.jpg"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not Path("b.jpg").exists()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("a.jpg --edits none.json", "none.json: No such file"),
        (". --edits e.json", "just one input"),
        ("a.jpg --edits e.json -o e.json --force", "never changed"),
    ],
)
def test_misplaced_corrections_are_refused(line, words, capsys):
    Path("a.jpg").write_bytes(INTACT)
    Path("e.json").write_bytes(document())
    assert run(["repair", *line.split()]) == 2
    assert words in capsys.readouterr().err
