"""The Pillow hook, the imageio plugin and the data-set loader."""

import functools
import gc
import io
import logging
import multiprocessing
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import imageio.v2
import imageio.v3 as iio
import numpy as np
import pytest
from jpeg_samples import inside, jpeg, photo, pillow, replaced
from PIL import Image, UnidentifiedImageError

import blockmend
from blockmend.integrations import imageio as imageio_hook
from blockmend.integrations import pillow as pillow_hook
from blockmend.integrations.datasets import load

pytestmark = pytest.mark.slow
PHOTO = photo()[100:260, 200:424]
INTACT = jpeg(PHOTO)
CUT = INTACT[: len(INTACT) * 3 // 4]
DAMAGED = {
    "cut": CUT,
    "gap": replaced(INTACT, inside(INTACT, 0.4), 300, b""),
    "start": bytes(4) + INTACT[4:],
}
KINDS = {
    "colour": INTACT,
    "progressive": jpeg(PHOTO[:99, :77], progressive=True, subsampling="4:2:2"),
    "grey": jpeg(PHOTO, "L"),
    "cmyk": jpeg(PHOTO, "CMYK"),
    "rgb": jpeg(PHOTO, keep_rgb=True, comment="kept"),
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pillow_hook.unregister()
    imageio_hook.unregister()


def put(content, name="a.jpg"):
    Path(name).write_bytes(content)
    return name


def assert_is_the_repair(pixels, info, file):
    expected = blockmend.repair(file)
    assert np.array_equal(pixels, expected.image)
    assert np.array_equal(info["blockmend"]["mask"], expected.mask)
    assert info["blockmend"]["findings"] == expected.findings != ()


@pytest.mark.parametrize("harm", DAMAGED)
def test_each_door_gives_the_repair_and_says_so(harm):
    file, name = DAMAGED[harm], put(DAMAGED[harm])
    for image in (load(name), load(name, trust_libjpeg=True)):
        assert_is_the_repair(image, image.info, file)
    for source in (name, file):
        with iio.imopen(source, "r", plugin=imageio_hook.Plugin) as opened:
            assert_is_the_repair(opened.read(), opened.metadata(), file)
    pillow_hook.register()
    for source in (name, io.BytesIO(file)):
        with Image.open(source) as image:
            assert image.format == "JPEG"
            assert_is_the_repair(image, image.info, file)


@pytest.mark.parametrize("kind", KINDS)
def test_an_intact_file_gives_pillows_own_pixels(kind):
    name = put(KINDS[kind])
    own = Image.open(io.BytesIO(KINDS[kind])).copy()
    pillow_hook.register()
    imageio_hook.register()
    with Image.open(name) as hooked:
        for image in (hooked, load(name, mode=None), load(name, mode=None, trust_libjpeg=True)):
            assert (image.mode, image.info, image.tobytes()) == (own.mode, own.info, own.tobytes())
    assert load(name).tobytes() == own.convert("RGB").tobytes()
    assert np.array_equal(iio.imread(name), own)


def test_registering_can_be_undone():
    name = put(CUT)
    for hook, read in (
        (pillow_hook, lambda: pillow(CUT)),
        (imageio_hook, lambda: iio.imread(name)),
    ):
        hook.register()
        hook.register()
        assert read().shape == PHOTO.shape
        hook.unregister()
        with pytest.raises(OSError, match="truncated"):
            read()
    with pytest.raises(UnidentifiedImageError):
        pillow(DAMAGED["start"])


def test_a_mended_image_behaves_as_any_other():
    pillow_hook.register(method="fast")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with Image.open(put(CUT)) as image:
            assert image.filename == "a.jpg"
            image.save("b.jpg", quality="keep")
            assert pickle.loads(pickle.dumps(image)) == image
        gc.collect()
    assert [one for one in caught if "a.jpg" in str(one.message)] == []
    file = io.BytesIO(CUT)
    Image.open(file).thumbnail((20, 20))
    assert not file.closed


def test_what_cannot_be_mended_gets_pillows_own_errors(monkeypatch):
    pillow_hook.register()
    for junk in (b"", b"words", INTACT[:30]):
        with pytest.raises(OSError, match=r"identify|Truncated"):
            pillow(junk)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    with pytest.raises(Image.DecompressionBombError):
        pillow(CUT)
    with pytest.raises(blockmend.BlockmendError, match="claims"):
        load(INTACT, trust_libjpeg=True)
    with pytest.raises(blockmend.BlockmendError, match="choose from"):
        pillow_hook.register(method="magic")


def test_imageio_keeps_its_options_and_can_still_write():
    imageio_hook.register()
    name = put(CUT)
    assert iio.imread(name, mode="L").shape == PHOTO.shape[:2]
    assert iio.improps(CUT, plugin="blockmend").shape == PHOTO.shape
    assert np.array_equal(imageio.v2.imread(name), iio.imread(name))
    iio.imwrite("b.jpg", PHOTO)
    assert "blockmend" not in iio.immeta("b.jpg")


def test_trusting_libjpeg_misses_only_damage_that_it_misses():
    at = INTACT.index(b"\xff\xda") + 14
    overwritten = (replaced(INTACT, at + n, 2, b"\x5a\xc3") for n in range(2000, 6000, 37))
    silent = next(
        file
        for file in overwritten
        if blockmend.check(file).status == "damaged"
        and "blockmend" not in load(file, method="fast", trust_libjpeg=True).info
    )
    assert np.array_equal(load(silent, trust_libjpeg=True), pillow(silent))
    assert "blockmend" in load(silent, method="fast").info


def test_the_loader_reads_other_formats_and_names_a_file_past_help():
    Image.fromarray(PHOTO).convert("P").save("a.png")
    assert (load("a.png").mode, load("a.png", mode=None).mode) == ("RGB", "P")
    assert np.array_equal(load(INTACT[:-2]), pillow(INTACT))
    for junk in (b"", b"words", INTACT[:30], Path("a.png").read_bytes()[:999]):
        with pytest.raises(blockmend.BlockmendError, match=r"^b\.jpg: [^\n]+$"):
            load(put(junk, "b.jpg"), trust_libjpeg=True)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_the_loader_works_in_workers_after_their_parent_used_it(start):
    loader, files = functools.partial(load, mode="L"), [CUT, INTACT]
    expected = [loader(file) for file in files]
    with multiprocessing.get_context(start).Pool(1) as pool:
        assert pool.map_async(loader, files).get(timeout=600) == expected


def test_damage_is_logged_in_one_plain_line(caplog):
    with caplog.at_level(logging.INFO, "blockmend"):
        blockmend.check(put(CUT, "a\n.jpg"))
        blockmend.repair(INTACT)
        load(CUT)
    told = [(one.levelname, one.getMessage().split(" [")[0]) for one in caplog.records]
    assert told == [("INFO", r"a\n.jpg: damaged"), ("WARNING", "<bytes>: damaged")]


def test_many_threads_agree_from_a_cold_start_print_nothing_and_load_no_torch():
    for name, content in (DAMAGED | KINDS).items():
        put(content, name)
    put(jpeg(PHOTO, exif=b"Exif\0\0II*\0\x08\0\0\0\xff\x7f")[:-999], "broken-exif")
    script = """if True:
        import os, sys, concurrent.futures, blockmend
        def work(name):
            from blockmend.integrations.datasets import load
            result = blockmend.repair(name)
            loaded = name == "broken-exif" or load(name).tobytes()
            return blockmend.check(name), result.image.tobytes(), loaded
        with concurrent.futures.ThreadPoolExecutor(8) as pool:
            together = list(pool.map(work, os.listdir()))
        assert together == list(map(work, os.listdir()))
        assert "torch" not in sys.modules"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
