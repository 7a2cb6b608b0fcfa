import numpy as np
import pytest
import tifffile
from scipy import ndimage

from restorecli import RecipeError
from restorecli.kernels.octaves import by_octave
from restorecli.priors.learned.description import correlated_noise
from tests.cli.commands import restore as command
from tests.priors.non_local.test_prior import CAMERA, TRUTH, degraded, gaussian, noisy, psnr, restored, rng

FAST, BEST = {"type": "learned", "refine": False}, {"type": "learned"}


@pytest.mark.parametrize(
    "name", ["noise", "blur", "upscale", "scale", "photons", "few photons", "scattered", "scratches", "impulses"]
)
def test_the_network_alone_beats_total_variation(name):
    observed, degradation = degraded(name)
    ours, variation = (restored(observed, degradation, [prior]) for prior in (FAST, "tv"))
    assert psnr(ours, TRUTH) > psnr(variation, TRUTH)
    assert ours.mean() == pytest.approx(TRUTH.mean(), rel=0.03)


@pytest.mark.parametrize(("name", "lag"), [("noise", 0), ("scattered", 0.3), ("blur", 0.3)])
def test_refining_is_ahead_of_the_network_and_keeps_up_with_the_groups(name, lag):
    best, network, groups = (psnr(restored(*degraded(name), [prior]), TRUTH) for prior in (BEST, FAST, "nonlocal"))
    assert best > max(network, groups - lag)


@pytest.mark.parametrize("name", ["noise", "blur"])
def test_scale_and_offset_pass_through(name):
    observed, degradation = degraded(name)
    sigma, plain = degradation["noise"]["sigma"], restored(observed, degradation, [FAST])
    for factor, offset in ((257, 3000), (1e-12, 0)):
        result = restored(observed * factor + offset, degradation | gaussian(sigma * factor), [FAST])
        assert psnr((result - offset) / factor, plain) > 55


@pytest.mark.parametrize("prior", [FAST, BEST], ids=["fast", "best"])
@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((1, 1), "YX"),
        ((3, 70), "YX"),
        ((2, 9, 9), "ZYX"),
        ((7, 12, 4), "ZYX"),
        ((5, 12, 12), "CYX"),
        ((4, 9, 9, 3), "ZYXC"),
    ],
)
def test_any_size_and_number_of_channels(shape, axes, prior):
    observed = noisy(np.full(shape, 10.0), 1)
    result = restored(observed, gaussian(1), [prior], axes=axes)
    assert result.shape == shape
    assert result.std() <= 0.7 * observed.std()


def test_a_signal_is_refused():
    with pytest.raises(RecipeError, match=r"signal.*tv or nonlocal"):
        restored(noisy(np.zeros(50), 1), gaussian(1), [BEST])


def test_planes_of_a_stack_help_each_other():
    truth = ndimage.gaussian_filter1d(np.stack([CAMERA[120 + z : 168 + z, 240:288] for z in range(7)]), 2, 0)
    observed = noisy(truth, 20)
    apart = np.stack([restored(plane, gaussian(20), [FAST]) for plane in observed])
    assert psnr(restored(observed, gaussian(20), [FAST], axes="ZYX"), truth) > psnr(apart, truth) + 1


def test_three_dyes_are_not_taken_for_colour(tmp_path):
    dyes = noisy(np.stack([TRUTH, TRUTH.T, TRUTH[::-1]]), 20).astype(np.float32)
    tifffile.imwrite(tmp_path / "dyes.tif", dyes, imagej=True, metadata={"axes": "CYX"})
    tifffile.imwrite(tmp_path / "rgb.tif", np.moveaxis(dyes, 0, -1), photometric="rgb")
    settings = "--set", "quality=fast", "--set", "degradation.noise={type: gaussian, sigma: 20}"
    command("run", "denoise", tmp_path, "-o", tmp_path / "out", "-j", 1, *settings)
    alone = restored(dyes[0], gaussian(20), [FAST])
    np.testing.assert_allclose(tifffile.imread(tmp_path / "out/dyes.tif")[0], alone, atol=0.01)
    assert np.std(tifffile.imread(tmp_path / "out/rgb.tif")[..., 0] - alone) > 1


def test_more_weight_smooths_more():
    observed = noisy(TRUTH, 20)
    results = [restored(observed, gaussian(20), [FAST | {"weight": weight}]) for weight in (0.4, "auto", 3)]
    assert np.all(np.diff([np.std(result - observed) for result in results]) > 0)
    assert np.argmax([psnr(result, TRUTH) for result in results]) == 1


def test_other_potentials_count_beside_it():
    observed = noisy(TRUTH, 20)
    boxed = restored(observed, gaussian(20), [FAST, {"type": "box", "min": 40, "max": 150}])
    assert (boxed.min(), boxed.max()) == (40, 150)
    alone, both = (restored(observed, gaussian(20), [FAST, *more]) for more in ([], [{"type": "tv", "weight": 0.1}]))
    assert np.abs(np.diff(both)).sum() < 0.7 * np.abs(np.diff(alone)).sum()


def test_a_few_gaps_do_not_change_the_rest():
    observed = noisy(TRUTH, 20)
    holed = np.where(rng().random(TRUTH.shape) < 0.003, np.nan, observed)
    whole, mended = (psnr(restored(picture, gaussian(20), [FAST]), TRUTH) for picture in (observed, holed))
    assert mended > whole - 0.2


@pytest.mark.parametrize("prior", [FAST, BEST], ids=["fast", "best"])
def test_a_tile_agrees_with_the_whole(prior):
    observed = noisy(CAMERA[120:168, 100:356], 20)
    whole, tile = (restored(part, gaussian(20), [prior]) for part in (observed, observed[:, 96:]))
    assert psnr(tile[:, 48:], whole[:, 96 + 48 :]) > 60


def test_correlated_noise_has_the_spectrum_of_a_sample():
    width = 0.7
    sample = ndimage.gaussian_filter(rng().standard_normal((1, 512, 512)), (0, width, width), mode="wrap")
    sample /= sample.std()
    correlation = np.mean(sample[..., 1:] * sample[..., :-1])
    measured = by_octave(np.abs(np.fft.rfft2(sample[0], norm="ortho")) ** 2, (512, 512))[0]
    np.testing.assert_allclose(correlated_noise(1.0, correlation).spectrum[0], measured, rtol=0.06)


def test_a_stated_correlation_is_used():
    observed = TRUTH + 45 * ndimage.gaussian_filter(rng().standard_normal(TRUTH.shape), 0.7)
    told, white = (restored(observed, gaussian(30), [FAST | keys]) for keys in ({"correlation": 0.6}, {}))
    assert psnr(told, TRUTH) > psnr(white, TRUTH) + 0.3
