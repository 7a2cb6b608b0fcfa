import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.night import shake
from restorecli import restore
from tests.cli import commands
from tests.pictures import BELL, cells, error, page, portrait, restored, saved, softened, with_noise

TRUTH = portrait(96)
SHAKE = shake(np.random.default_rng(2), 8)
SOFT, SHAKEN = with_noise(softened(TRUTH), 2), with_noise(ndimage.convolve(TRUTH, SHAKE), 2)


@pytest.mark.parametrize(
    ("seen", "options"),
    [
        (with_noise(TRUTH, 10), {}),
        (with_noise(page(), 10), {}),
        (np.random.default_rng(0).poisson(0.5 * cells()), {}),
        (SOFT, {"psf": BELL}),
        (with_noise(softened(page(14)), 2), {"psf": BELL}),
        (SHAKEN, {"psf": SHAKE}),
    ],
)
def test_a_good_result_draws_no_warning(seen, options):
    assert restore(seen, **options).warnings == ()


@pytest.mark.parametrize(
    ("seen", "options", "words"),
    [
        (SOFT, {"psf": BELL | {"sigma": 2.5}}, "narrower"),
        (SHAKEN, {"psf": np.flip(SHAKE)}, "degradation.operators.0.turned=true"),
        (with_noise(TRUTH, 2), {"settings": {"potentials": [{"type": "tv", "weight": 5}]}}, "residual holds structure"),
        (with_noise(TRUTH, 20), {"settings": {"potentials": [{"type": "l1", "weight": 0.03}]}}, "less light"),
        (page(), {}, "no noise was found"),
        (with_noise(TRUTH, 0.01), {"psf": [[0, 1, 0]], "settings": {"degradation.noise.sigma": 0.01}}, "too narrow"),
    ],
)
def test_a_doubtful_result_draws_a_warning_with_a_cure(seen, options, words):
    assert any(words in warning for warning in restore(seen, **options).warnings)


def test_the_cure_for_a_turned_psf_works():
    cured = restore(SHAKEN, psf=np.flip(SHAKE), settings={"degradation.operators.0.turned": True})
    assert error(cured.image, TRUTH) < 0.4 * error(SHAKEN, TRUTH) and not cured.warnings


def test_light_that_rounding_would_lose_is_named():
    counts = saved(np.random.default_rng(0).poisson(0.4 * cells() + 0.01).astype(np.uint8))
    assert "output.dtype=float32" in restored("denoise", counts)[1]["warnings"][0]
    assert restored("denoise", counts, "--set", "output.dtype=float32")[1]["warnings"] == []


def test_the_tables_show_the_noise_that_was_found():
    table = commands.restore(
        "run", "denoise", saved(with_noise(TRUTH, 20).astype(np.float32)), "-o", "out", "-j", 1
    ).stdout
    (row,) = csv.DictReader(Path("out/report.csv").read_text("utf-8").splitlines())
    assert float(row["noise"].removeprefix("σ ")) == pytest.approx(20, rel=0.1)
    assert row["noise"] in table
