import numpy as np
import pytest
from scipy import ndimage

from restorecli.errors import ParameterError
from restorecli.operators.psf import PSF_MODELS, Grid

LENS = {"na": 1.3, "wavelength": 0.52, "spacing": 0.1}
EXAMPLES = {
    "gaussian": {"sigma": 1.2},
    "uniform": {"size": 5},
    "motion": {"length": 7.5, "angle": 30},
    "disk": {"radius": 2.3},
    "airy": {"radius": 2.5, "obstruction": 0.3},
    "moffat": {"fwhm": 2.5},
    "widefield": LENS,
    "confocal": LENS,
    "microscope": LENS,
}


def model(name, ndim=2, **parameters):
    return PSF_MODELS[name](Grid(ndim), **parameters)


def full_width(line):
    return np.count_nonzero(ndimage.zoom(line, 50, grid_mode=True, mode="nearest") > line.max() / 2) / 50


def pupil_image(shape, cutoff, obstruction=0.0):
    """Fraunhofer diffraction by FFT; `cutoff` is the pupil's radius in cycles a sample."""
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(1024)] * 2))
    image = np.fft.fftshift(np.abs(np.fft.fft2((frequency <= cutoff) & (frequency >= obstruction * cutoff))) ** 2)
    return image[tuple(slice(512 - n // 2, 513 + n // 2) for n in shape)] / image.max()


@pytest.mark.parametrize("name", PSF_MODELS)
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_models_are_centred_and_keep_the_flux(name, ndim):
    kernel = model(name, ndim, **EXAMPLES[name])
    assert kernel.ndim == ndim and kernel.dtype == np.float64 and kernel.min() >= 0
    assert kernel.sum() == pytest.approx(1)
    np.testing.assert_allclose(ndimage.center_of_mass(kernel), np.array(kernel.shape) // 2, atol=1e-3)


def test_gaussian_equals_scipy():
    x = np.random.default_rng(0).random((5, 30, 30))
    blurred = ndimage.convolve(x, model("gaussian", 3, sigma=(0, 1.6, 0.7)), mode="wrap")
    np.testing.assert_allclose(blurred, ndimage.gaussian_filter(x, (0, 1.6, 0.7), mode="wrap"))


def test_motion_has_its_length_and_direction():
    np.testing.assert_allclose(model("motion", length=5), np.full((1, 5), 0.2))
    np.testing.assert_allclose(model("motion", length=4, angle=90), np.array([[1, 2, 2, 2, 1]]).T / 8)
    np.testing.assert_allclose(model("motion", length=3 * 2**0.5, angle=45), np.eye(3)[::-1] / 3, atol=1e-12)


def test_disk_covers_its_area():
    assert 1 / model("disk", radius=4.2).max() == pytest.approx(np.pi * 4.2**2, rel=2e-3)
    assert model("disk", radius=0.01).tolist() == [[1]]


def test_moffat_has_its_width():
    kernel = model("moffat", fwhm=(4, 8), beta=2.5)
    row, column = np.array(kernel.shape) // 2
    assert kernel[row + 2, column] == pytest.approx(kernel.max() / 2) == kernel[row, column + 4]


@pytest.mark.parametrize("obstruction", [0, 0.4])
def test_airy_equals_the_transform_of_a_pupil(obstruction):
    kernel = model("airy", na=0.5, wavelength=500, spacing=0.05, obstruction=obstruction, size=61)
    np.testing.assert_allclose(kernel / kernel.max(), pupil_image((61, 61), 0.05, obstruction), atol=5e-3)


def test_widefield_at_low_aperture_is_the_paraxial_pattern():
    kernel = PSF_MODELS["widefield"](Grid(3, (10, 0.25, 0.25)), na=0.1, wavelength=0.5, size=(31, 61, 61))
    kernel /= kernel.max()
    np.testing.assert_allclose(kernel[15], pupil_image((61, 61), 0.05), atol=0.01)
    heights = 10 * np.arange(-15, 16)
    np.testing.assert_allclose(kernel[:, 30, 30], np.sinc(heights * 0.1**2 / (2 * 0.5)) ** 2, atol=0.01)


def test_widefield_planes_near_the_focus_hold_equal_light():
    planes = model("widefield", 3, **LENS).sum(axis=(1, 2))
    middle = len(planes) // 2
    np.testing.assert_allclose(planes[middle - 8 : middle + 9], planes[middle], rtol=0.02)


def test_a_mismatched_sample_dims_and_skews_but_stays_in_focus():
    ideal = model("widefield", 3, **LENS, size=41)[:, 20, 20]
    deep = model("widefield", 3, **LENS, sample_index=1.33, depth=10, size=41)[:, 20, 20]
    assert deep.argmax() == 20 and deep.max() < 0.7 * ideal.max()
    assert np.abs(deep - deep[::-1]).max() > 0.1 * deep.max()


def test_confocal_is_excitation_times_emission_through_the_pinhole():
    lens = {"na": 1.0, "spacing": (0.3, 0.02, 0.02), "size": (5, 81, 81)}
    emission, laser = (model("widefield", 3, wavelength=wavelength, **lens) for wavelength in (0.52, 0.48))
    hole = model("disk", radius=0.61 * 0.52 / 0.02)
    expected = laser * np.stack([ndimage.convolve(plane, hole) for plane in emission])
    kernel = model("confocal", 3, wavelength=0.52, excitation=0.48, **lens)
    np.testing.assert_allclose(kernel / kernel.max(), expected / expected.max(), atol=0.01)


def test_a_closed_pinhole_narrows_the_spot_by_root_two():
    lens = {"na": 0.8, "wavelength": 0.5, "spacing": 0.02}
    ratio = full_width(model("widefield", 1, **lens)) / full_width(model("confocal", 1, pinhole=0.01, **lens))
    assert ratio == pytest.approx(2**0.5, rel=0.04)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("gaussian", {"sigma": 5000}, "over the limit"),
        ("gaussian", {"sigma": (1, 2)}, "3-D"),
        ("disk", {"radius": 400}, "over the limit"),
        ("airy", {"radius": 2, "na": 1}, "either radius"),
        ("widefield", {"na": 1.4, "wavelength": 0.5}, r"spacing: \[z, y, x\]"),
        ("widefield", {**LENS, "refractive_index": 1}, "must be below"),
        ("widefield", {**LENS, "spacing": 100}, "too many wavelengths"),
        ("confocal", {**LENS, "spacing": 1e-4}, "over the limit"),
    ],
)
def test_impossible_models_are_refused(name, parameters, message):
    with pytest.raises(ParameterError, match=message):
        model(name, 3, **parameters)
