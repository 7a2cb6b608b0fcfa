"""The usual slips in PSFs and masks are repaired where they are certain, and named where they are not."""

import numpy as np
import pytest
from scipy import ndimage

from restorecli import restore
from restorecli.operators.psf import PSF_MODELS, Grid
from restorecli.operators.psf.resampling import turned_round, zoomed
from tests.pictures import as_bytes, error, portrait, restored, saved, softened, with_noise

TRUTH = portrait()
SEEN = with_noise(softened(TRUTH), 2).astype(np.float32)
SCRATCH = np.abs(np.subtract.outer(np.arange(64), 0.7 * np.arange(64)) - 10) < 2


def bell(sigma, size=None):
    return PSF_MODELS["gaussian"](Grid(2), sigma, size)


def calibrated(picture, name, microns):
    return saved(picture.astype(np.float32), name, imagej=True, resolution=(1 / microns,) * 2, metadata={"unit": "um"})


@pytest.mark.parametrize("factor", [0.5, 0.8, 1.5])
def test_a_zoomed_bell_is_a_wider_bell(factor):
    found = zoomed(bell(3, 30), (factor, factor))
    np.testing.assert_allclose(found, bell(3 * factor, found.shape), atol=0.03 * found.max())


def test_a_turned_psf_correlates():
    psf = np.random.default_rng(0).random((4, 5))
    np.testing.assert_allclose(ndimage.convolve(TRUTH, turned_round(psf)), ndimage.correlate(TRUTH, psf))


def test_a_psf_with_smaller_pixels_is_resized_unless_its_zoom_is_stated():
    files = calibrated(SEEN, "a.tif", 0.1), "--psf", calibrated(bell(3), "psf.tif", 0.05)
    result, record = restored("deblur", *files)
    assert record["chosen"]["degradation.operators.0.zoom"] == [0.5, 0.5] and "0.05" in record["warnings"][0]
    assert error(result, TRUTH) < 0.75 * error(SEEN, TRUTH)
    result, record = restored("deblur", *files, "--set", "degradation.operators.0.zoom=1")
    assert error(result, TRUTH) > error(SEEN, TRUTH) and "narrower" in record["warnings"][0]


@pytest.mark.parametrize("size", [15, 16])
def test_a_psf_centred_in_its_corner_is_read_so(size):
    wrapped, usual = (restore(SEEN, "deblur", psf=psf) for psf in (np.fft.ifftshift(bell(1.5, size)), bell(1.5, size)))
    assert wrapped.chosen["degradation.operators.0.origin"] == "corner" and not wrapped.warnings
    np.testing.assert_allclose(wrapped.image, usual.image, atol=1e-3)


def in_alpha(alpha, grey):
    return np.dstack([np.full(alpha.shape, grey), 255 * alpha]).astype(np.uint8)


MASKS = {
    "inverted": as_bytes(255.0 * SCRATCH),
    "soft": as_bytes(255 * ndimage.gaussian_filter(1.0 - SCRATCH, 1)),
    "soft and inverted": as_bytes(255 * ndimage.gaussian_filter(1.0 * SCRATCH, 0.3)),
    "erased": in_alpha(~SCRATCH, 255),
    "painted on a layer": in_alpha(SCRATCH, 0),
}


@pytest.mark.parametrize("kind", MASKS)
def test_the_scratch_is_filled_whichever_way_it_is_drawn(kind):
    result, _ = restored(
        "inpaint", saved(as_bytes(np.where(SCRATCH, 255, TRUTH))), "--mask", saved(MASKS[kind], "mask.png")
    )
    assert error(result, TRUTH) < 0.3 * error(np.where(SCRATCH, 255, TRUTH), TRUTH)
    assert np.array_equal(*(picture[~ndimage.binary_dilation(SCRATCH, iterations=3)] for picture in (result, TRUTH)))


def test_a_stated_inversion_serves_tiles_with_no_scratch():
    files = saved(as_bytes(np.where(SCRATCH, 255, portrait()))), "--mask", saved(MASKS["inverted"], "mask.png")
    result, record = restored(
        "inpaint", *files, "--tile", 16, "--set", "degradation.operators.0.missing=white", "--set", "potentials=[tv]"
    )
    assert error(result, TRUTH) < 6 and not record["warnings"]


@pytest.mark.parametrize(("mask", "words"), [(np.ones((64, 64)), "masks nothing"), (SCRATCH, "missing to white")])
def test_a_doubtful_mask_draws_a_warning(mask, words):
    _, record = restored(
        "inpaint", saved(as_bytes(TRUTH)), "--mask", saved(as_bytes(255.0 * mask), "mask.png"), "--set", "quality=fast"
    )
    assert words in record["warnings"][0]
