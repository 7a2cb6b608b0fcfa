import io

import numpy as np
import pytest
from PIL import Image
from scipy import fft

from restorecli.images import open_picture
from restorecli.priors.quantisation import projected
from tests.priors.non_local.test_prior import SAMPLES

PHOTO = Image.open(SAMPLES / "colour/astronaut.png").crop((60, 20, 163, 111)).point(lambda value: 40 + 2 * value // 3)


def coded(picture, **options):
    picture.save(file := io.BytesIO(), "JPEG", **options)
    with open_picture(file.getvalue(), None, name="photo") as opened:
        return opened.read(), opened.frames[0].jpeg


def planes(picture):
    return np.moveaxis(np.atleast_3d(np.asarray(picture, np.float32)), -1, 0)


def test_each_coefficient_is_clipped_to_its_step():
    decoded, coding = coded(PHOTO.convert("L").crop((0, 0, 8, 8)), quality=20)
    steps = np.reshape(coding.tables[0], (8, 8))
    stored = np.round(fft.dctn(decoded[0] - 128, norm="ortho") / steps) * steps
    wild = np.random.default_rng(0).normal(decoded, 40).astype(np.float32)
    expected = np.clip(fft.dctn(wild[0] - 128, norm="ortho"), stored - steps / 2 - 1, stored + steps / 2 + 1)
    found = fft.dctn(projected(wild, decoded, coding, 1.0)[0] - 128, norm="ortho")
    np.testing.assert_allclose(found, expected, atol=0.01)


@pytest.mark.parametrize("subsampling", ["4:4:4", "4:2:2", "4:2:0"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_set_holds_the_original_and_binds_all_components_however_it_is_turned(orientation, subsampling):
    exif = Image.Exif()
    exif[274] = orientation
    decoded, coding = coded(PHOTO, quality=40, subsampling=subsampling, exif=exif)
    turns = {2: 0, 3: 3, 4: 1, 5: 5, 6: 4, 7: 6, 8: 2}
    truth = planes(PHOTO.transpose(turns[orientation]) if orientation > 1 else PHOTO)
    assert np.std(projected(truth, decoded, coding) - truth) < 0.25
    # A cast of this size leaves the set in luma and in both chromas.
    cast = truth + np.array([40, 10, -30], np.float32)[:, None, None]
    left = np.median((projected(cast, decoded, coding) - truth)[:, 16:-16, 16:-16], (1, 2))
    assert np.abs(left).max() < 4


def test_blocks_off_the_grid_are_left_free():
    decoded, coding = coded(PHOTO.convert("L"), quality=40)
    wild = decoded[:, 3:, 3:] + 20
    assert np.mean(projected(wild, decoded[:, 3:, 3:], coding) != wild) < 0.1
    assert np.mean(projected(wild, decoded[:, 3:, 3:], coding.seen_from((3, 3))) != wild) > 0.7
