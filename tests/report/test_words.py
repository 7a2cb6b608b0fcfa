import pytest

from restorecli.batch.tiling.blanks import BLANK_WARNING
from restorecli.images.series import PYRAMID_NOTE
from restorecli.report.words import explained
from tests.report.records import solved


def noise_of(model, **findings):
    record = solved("a", chosen={"degradation.noise": model}, diagnostics={"noise": {"input": findings}})
    (observation,) = explained(record, {"degradation": {"noise": {"type": "auto"}}})["explained"]
    assert observation["noise"]["origin"] == "Measured in this picture"
    return " ".join(observation["noise"]["sentences"])


@pytest.mark.parametrize(
    ("model", "findings", "phrases"),
    [
        ({"type": "gaussian", "sigma": [2.0, 4.0]}, {}, ["Even noise", "2 to 4 (by channel)"]),
        ({"type": "gaussian", "sigma": [8.0, 8.2], "impulses": True}, {"impulses": 0.05}, ["by 8.1,", "5.0%"]),
        ({"type": "poisson", "gain": 4.0, "offset": 100}, {}, ["Photon noise", "adds 4 ", "from 100"]),
        ({"type": "poisson_gaussian", "gain": 1, "sigma": 5}, {"sky": [1200], "level": [9]}, ["is 5.", "at 1,200"]),
        ({"type": "camera", "level": [6, 2], "luma": [1, 2, 2, 1], "chroma": [3] * 4}, {}, ["6 in the dark", "clumps"]),
        ({"type": "speckle", "looks": 3}, {}, ["speckle"]),
    ],
)
def test_noise_is_told_with_its_numbers(model, findings, phrases):
    assert [phrase for phrase in phrases if phrase not in noise_of(model, **findings)] == []


def test_each_observation_tells_where_its_psf_came_from():
    psfs = {
        "a": {"type": "stars"},
        "b": {"type": "moffat", "fwhm": 3.0, "size": None},
        "c": "/kernels",
        "d": [[1, 2, 1]],
        "e": {"type": "disk", "radius": "auto"},
    }
    recipe = {"observations": {name: {"degradation": {"operators": [{"psf": psf}]}} for name, psf in psfs.items()}}
    paired = {"role": "file observations.c.degradation.operators.0.psf", "path": "/kernels/m31.fits"}
    chosen = {
        "observations.a.degradation.operators.0.psf": "k.npy",
        "observations.e.degradation.operators.0.psf.radius": 2.5,
    }
    record = solved("m31", chosen=chosen, inputs=[paired])
    assert [observation["psf"] for observation in explained(record, recipe)["explained"]] == [
        ["Measured from the picture's stars"],
        ["From the model `moffat`, with fwhm 3"],
        ["From the file m31.fits"],
        ["Written out in the recipe"],
        ["Estimated from the picture itself, as the model `disk`, with radius 2.5"],
    ]


def test_each_warning_has_a_cure():
    more = " (and likewise in 3 more tiles or frames)"
    warnings = [f"it rings; try a narrower PSF{more}", "PNG cannot hold the input's EXIF", BLANK_WARNING, PYRAMID_NOTE]
    first, *others = explained(solved("a", warnings=warnings), {})["messages"]
    assert first == {"kind": "warning", "problem": f"it rings{more}", "cure": "try a narrower PSF"}
    assert [message["problem"] for message in others] == warnings[1:]
    assert all(message["cure"] for message in others)
