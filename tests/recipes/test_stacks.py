"""`microscopy-stack` and `time: joint`, through the command."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage, signal

from restorecli.build.factory import psf_kernel, psf_kernels
from restorecli.estimate.background import background_level
from restorecli.images import open_picture
from restorecli.operators.base import Space
from restorecli.operators.psf import Grid
from restorecli.operators.psf_blur import Blur
from tests.cli.commands import restore
from tests.pictures import cells, error, restored, with_noise

SPACING, SHAPE, BACKGROUND = (0.4, 0.15, 0.15), (14, 40, 40), 140.0
LENS = {"type": "widefield", "na": 1.1, "refractive_index": 1.333}
OME = """<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">
<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="0.3" Immersion="Air"/>
<Objective ID="Objective:1" LensNA="1.1" Immersion="Water"/></Instrument>
<Image ID="Image:0"><ObjectiveSettings ID="Objective:1"/>
<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="40" SizeY="40" SizeZ="14" SizeC="2" SizeT="1"
PhysicalSizeX="0.15" PhysicalSizeY="0.15" PhysicalSizeZ="0.4">
<Channel ID="Channel:0" EmissionWavelength="460" AcquisitionMode="{mode}"/>
<Channel ID="Channel:1" EmissionWavelength="0.67" EmissionWavelengthUnit="um"/><TiffData/></Pixels></Image></OME>"""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def wide_field(wavelength):
    return psf_kernels(LENS | {"wavelength": wavelength}, Grid(3, SPACING, SHAPE))[0]


def specimen(psf, brightness=2e4, offset=100):
    """A ball and a bead on an even background: the truth and the recording."""
    light = np.zeros(SHAPE)
    light[6:9, 8:14, 8:14], light[7, 26, 12] = brightness / 20, brightness
    light = ndimage.gaussian_filter(light, (0.4, 0.7, 0.7))
    photons = np.random.default_rng(0).poisson(BACKGROUND - 100 + np.maximum(signal.fftconvolve(light, psf, "same"), 0))
    return BACKGROUND - 100 + offset + light, (offset + photons).astype(np.uint16)


def written_as_ome(channels, mode="WideField"):
    tifffile.imwrite("a.ome.tif", channels, description=OME.format(mode=mode), metadata=None, photometric="minisblack")
    return "a.ome.tif"


def test_the_file_alone_is_enough_and_each_channel_is_cleared_of_its_haze():
    truths, channels = zip(specimen(wide_field(460)), specimen(wide_field(670), 2e5, 900), strict=True)
    result, record = restored("microscopy-stack", written_as_ome(np.stack(channels)))
    assert (record["algorithm"], record["warnings"]) == ("scaled_fista", [])
    for found, truth, seen in zip(np.moveaxis(result, -1, 0), truths, channels, strict=True):
        ground, empty = truth.min(), np.s_[:, :, 28:]
        assert error(found, truth) < 0.65 * error(seen, truth)
        assert found.min() > ground - 25
        assert found[empty].std() < 0.7 * seen[empty].std()
        assert np.abs(found[[0, -1]].mean((1, 2)) - ground).max() < 0.3 * (seen[0].mean() - ground) + 2
        assert (found - ground).sum() == pytest.approx((truth - ground).sum(), rel=0.2)


def test_each_channel_gets_the_model_of_its_own_optics():
    with open_picture(Path(written_as_ome(np.zeros((2, *SHAPE), np.uint16), "SpinningDiskConfocal"))) as picture:
        optics = picture.frames[0].optics
    blue, red = psf_kernels("microscope", Grid(3, SPACING, SHAPE, optics))
    np.testing.assert_allclose(red, wide_field(670))
    assert blue.max() == pytest.approx(psf_kernel(LENS | {"type": "confocal", "wavelength": 460}, 3, SPACING).max())


def test_a_file_that_does_not_tell_its_optics_asks_for_a_psf():
    tifffile.imwrite("a.tif", np.ones((5, 8, 8), np.uint16), photometric="minisblack")
    plain = restore("run", "microscopy-stack", "a.tif", "-o", "o", status=2)
    assert "--psf" in plain.stderr
    file = written_as_ome(np.ones((2, *SHAPE), np.uint16), "StructuredIllumination")
    assert "StructuredIllumination" in restore("run", "microscopy-stack", file, "-o", "o", status=2).stderr


def test_the_wide_field_model_reaches_from_the_first_plane_to_the_last():
    assert len(psf_kernels(LENS | {"wavelength": 520}, Grid(3, SPACING, (40, 64, 64)))[0]) == 79


def test_haze_is_no_pedestal_and_shares_its_margins():
    psf = psf_kernels(LENS | {"wavelength": 520, "size": [79, 41, 41]}, Grid(3, SPACING))
    blur = Blur(Space((1, 40, 64, 64), 3), psf)
    assert blur.cautions() == []
    assert blur.point_spread.margin[0] == 20
    streak = Blur(Space((1, 90, 90), 2), np.ones((1, 1, 79)))
    assert streak.point_spread.margin[1] >= 38


def test_the_background_is_found_under_haze():
    psf = wide_field(520)
    light = 3e3 * ndimage.gaussian_filter(1.0 * (np.random.default_rng(0).random(SHAPE) < 0.01), 1)
    hazy = 100 + signal.fftconvolve(np.pad(light, 4), psf, "same")[4:-4, 4:-4, 4:-4]
    assert abs(background_level(hazy, psf) - 100) < (hazy.min() - 100) / 2


def test_neighbouring_time_points_help_on_request():
    still = np.stack([cells(24, 3)] * 5)
    tifffile.imwrite("a.tif", with_noise(still, 25).astype(np.float32), imagej=True, metadata={"axes": "TYX"})
    restore("run", "denoise", "a.tif", "-o", "apart", "-j", 1)
    restore("run", "denoise", "a.tif", "-o", "joint", "-j", 1, "--set", "time=joint")
    assert error(tifffile.imread("joint/a.tif"), still) < 0.95 * error(tifffile.imread("apart/a.tif"), still)
    with tifffile.TiffFile("joint/a.tif") as written:
        assert written.series[0].axes == "TYX"


def test_joint_time_is_refused_for_stacks_and_blurs():
    tifffile.imwrite("a.tif", np.ones((2, 3, 8, 8), np.float32), imagej=True, metadata={"axes": "TZYX"})
    assert (
        "time series of stacks" in restore("run", "denoise", "a.tif", "-o", "o", "--set", "time=joint", status=1).stderr
    )
    blurred = restore("run", "deblur", "a.tif", "--psf", "{type: disk, radius: 2}", "--set", "time=joint", status=2)
    assert "for denoising" in blurred.stderr


def test_a_psf_that_lies_between_voxels_is_centred():
    psf = psf_kernel({"type": "gaussian", "sigma": 1.3}, 3)
    truth, seen = specimen(psf)
    tifffile.imwrite("a.tif", seen)
    np.save("psf.npy", np.maximum(ndimage.shift(psf, (0.5, 0, -0.4)), 0))
    result, record = restored("microscopy-stack", "a.tif", "--psf", "psf.npy")
    as_given, _ = restored("microscopy-stack", "a.tif", "--psf", "psf.npy", "--set", "degradation.operators.0.nudge=0")
    assert record["chosen"]["degradation.operators.0.nudge"] == pytest.approx([-0.5, 0, 0.4], abs=0.03)
    assert error(result, truth) < 0.9 * error(as_given, truth)


def test_dark_detail_in_a_bright_stack_is_recovered():
    truth = np.full(SHAPE, 2000.0)
    truth[6:9, 10:13, 5:35] = 200
    seen = np.random.default_rng(0).poisson(ndimage.gaussian_filter(truth, 1.5))
    tifffile.imwrite("a.tif", seen.astype(np.uint16))
    result, _ = restored("microscopy-stack", "a.tif", "--psf", "{type: gaussian, sigma: 1.5}")
    assert result[7, 11, 10:30].mean() < seen[7, 11, 10:30].mean() - 500
