"""Stripes, colour mosaics, and channels of unlike brightness."""

import numpy as np
import pytest
from astropy.io import fits

from restorecli import restore
from tests.pictures import BELL, WITH_BELL, cells, error, page, portrait, restored, softened, with_noise

TRUTH = portrait(96)


@pytest.mark.parametrize(
    ("direction", "shapes"), {"columns": [(1, 96)], "rows": [(96, 1)], "both": [(1, 96), (96, 1)]}.items()
)
@pytest.mark.parametrize("blurred", [False, True])
def test_stripes_are_removed(direction, shapes, blurred):
    rng = np.random.default_rng(0)
    seen = with_noise(softened(TRUTH) if blurred else TRUTH, 3) + sum(rng.normal(0, 4, shape) for shape in shapes)
    found, ignored = (
        restore(
            seen, psf=BELL if blurred else None, settings={"degradation.stripes": setting, "degradation.noise": noise}
        )
        for setting, noise in (("auto", "auto"), ("none", "gaussian"))
    )
    assert found.chosen["degradation.stripes"] == direction
    assert error(found.image, TRUTH) < 0.85 * error(ignored.image, TRUTH)


@pytest.mark.parametrize(
    "truth",
    [
        np.tile(np.random.default_rng(0).choice([30.0, 220.0], 96), (96, 1)),
        np.tile(100 + 5 * np.cos(2.2 * np.arange(96)), (96, 1)),
        np.where(np.arange(96) % 24, TRUTH, 0),
        page(),
    ],
    ids=["bar code", "grating", "ruled lines", "print"],
)
def test_lines_of_the_scene_are_not_stripes(truth):
    assert "degradation.stripes" not in restore(with_noise(truth, 3), settings={"quality": "fast"}).chosen


@pytest.mark.parametrize("options", [["denoise"], ["denoise", "--tile", 23], ["deblur", *WITH_BELL]])
def test_a_mosaic_keeps_its_colours(options):
    scene, filters = 1000 + 3 * portrait(45), np.tile([[1.6, 1.0], [1.0, 0.5]], (23, 23))[:45, :45]
    seen = np.random.default_rng(0).poisson((softened(scene) if options[0] == "deblur" else scene) * filters)
    fits.PrimaryHDU(seen.astype(np.uint16), fits.Header([("BAYERPAT", "RGGB")])).writeto("a.fits")
    result, record = restored(options[0], "a.fits", *options[1:])
    assert record["chosen"]["degradation.mosaic"] == "bayer"
    assert result[::2, ::2].mean() / result[1::2, 1::2].mean() == pytest.approx(3.2, rel=0.02)
    assert error(result, scene * filters) < error(seen, scene * filters)


@pytest.mark.parametrize("quality", ["best", "fast"])
def test_a_dim_channel_does_as_well_beside_a_bright_and_a_blank_one(quality):
    truth = np.dstack([300 + 20000 * cells(), 2 + 20 * cells(seed=1), np.zeros((64, 64))])
    seen = np.random.default_rng(0).poisson(truth)
    together, alone = (restore(picture, settings={"quality": quality}).image for picture in (seen, seen[..., 1]))
    assert error(together[..., 1], truth[..., 1]) < 1.3 * error(alone, truth[..., 1])
    assert error(together[..., 0], truth[..., 0]) < error(seen[..., 0], truth[..., 0])
    assert not together[..., 2].any()
