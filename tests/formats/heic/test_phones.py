"""Files from an iPhone 8 Plus, an iPhone 13 and a Galaxy S22+."""

import numpy as np
import pytest
from heic_samples import extents, inside, libheif
from outside import DATA

import blockmend
from blockmend.evaluation import psnr

pytestmark = pytest.mark.field
IPHONES, SAMSUNG = ("arrow", "iphone_13_pro_max"), "samsung-one-ui-6"


def phone(name):
    return (DATA / "heic" / f"{name}.heic").read_bytes()


@pytest.mark.parametrize("name", [*IPHONES, SAMSUNG])
def test_a_sound_file_is_intact_and_looks_as_in_libheif(name):
    result = blockmend.repair(phone(name))
    assert (result.status, result.findings) == ("intact", ())
    assert psnr(libheif(phone(name)), np.rot90(result.image, -1)) > 55


@pytest.mark.parametrize("name", IPHONES)
def test_an_iphones_file_needs_no_first_sector(name, tmp_path):
    blockmend.repair(bytes(4096) + phone(name)[4096:]).save(tmp_path / "a.heic")
    assert np.array_equal(libheif((tmp_path / "a.heic").read_bytes()), libheif(phone(name)))


def test_a_samsung_file_that_is_cut_off_keeps_its_tiles():
    file = phone(SAMSUNG)
    assert len(extents(file)) == 48
    result, truth = blockmend.repair(file[: inside(file, 35, 0.5)]), blockmend.repair(file)
    assert np.array_equal(result.image[:2048, :4000], truth.image[:2048])
