"""Fine detail is not taken for noise, and noise that looks like detail is still found."""

import numpy as np
import pytest
from PIL import Image

from restorecli import restore
from restorecli.estimate.noise.fit import fit_law
from tests.pictures import as_bytes, cells, error, page, portrait, with_noise

ROWS, COLUMNS = np.indices((128, 128))
DETAIL = {
    "small print": page(10, 128),
    "print": page(17, 128),
    "weave": 120 + 70 * np.sin(1.9 * ROWS + 0.4 * COLUMNS) * np.sin(2.3 * COLUMNS),
    "rings": 120 + 80 * np.sin(np.hypot(ROWS, COLUMNS) ** 2 / 90),
    "bars": np.tile(np.repeat(np.random.default_rng(0).choice([40.0, 210.0], 64), 2), (128, 1)),
    "dotted lines": np.where((ROWS % 12 == 5) & (COLUMNS % 4 == 0), 20.0, 220.0),
}


@pytest.mark.parametrize("sigma", [0, 4, 12])
@pytest.mark.parametrize("name", DETAIL)
def test_the_noise_under_detail_is_found(name, sigma):
    fit = fit_law(as_bytes(with_noise(DETAIL[name], sigma))[None].astype(float))
    assert fit.impulses == 0
    assert fit.level[0] == pytest.approx(sigma, rel=0.25, abs=0.6)


def test_a_dithered_picture_has_no_noise():
    dithered = np.asarray(Image.fromarray(as_bytes(portrait(128))).convert("1").convert("L"), float)
    fit = fit_law(dithered[None])
    assert (fit.impulses, fit.level[0] < 0.5) == (0, True)


def test_the_edges_of_bright_cells_do_not_raise_the_gain():
    fit = fit_law(np.random.default_rng(0).poisson(100 + 20000 * cells(96, 14))[None].astype(float))
    assert fit.gain[0] == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("recipe", ["salt-and-pepper", "denoise"])
def test_a_black_and_white_scan_is_cleaned(recipe):
    truth = page(26, 128, 255, 0, smooth=False)
    flipped = np.random.default_rng(0).random(truth.shape) < 0.04
    wrong = (restore(np.where(flipped, 255 - truth, truth), recipe).image > 127) != (truth > 127)
    assert wrong.sum() < 0.4 * flipped.sum()  # a median filter leaves more than there were


def test_salt_and_pepper_spares_clean_print():
    assert error(restore(DETAIL["small print"], "salt-and-pepper").image, DETAIL["small print"]) < 1


@pytest.mark.parametrize(("gain", "offset", "quality"), [(1, 0, "best"), (7, 100, "best"), (1, 0, "fast")])
def test_low_light_works_on_sparse_counts(gain, offset, quality):
    mean = 0.5 * cells(96, 12) + 0.02
    counts = np.random.default_rng(0).poisson(mean)
    result = (restore(offset + gain * counts, "low-light", settings={"quality": quality}).image - offset) / gain
    assert error(result, mean) < (0.3 if quality == "best" else 0.4) * error(counts, mean)
    assert result.sum() == pytest.approx(counts.sum(), rel=0.1)
