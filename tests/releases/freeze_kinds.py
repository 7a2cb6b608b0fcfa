"""Store a finished and an interrupted run of each kind of picture and prior, with the installed release.

python -m tests.releases.freeze_kinds
"""

import os
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import onnx
import tifffile
from astropy.io import fits
from PIL import Image
from scipy.ndimage import gaussian_filter, uniform_filter1d

import restorecli
from benchmarks.dng import Camera, light_of
from tests.releases.freeze import COMMAND, WORK

SAMPLES = Path(__file__).parents[2] / "sample_data"
BELL = "{type: gaussian, sigma: 1.2}"
# The arguments of `restore run`, and the side of a tile.
KINDS = {
    "camera": (["denoise", "camera.png"], 32),
    "jpeg": (["denoise", "jpeg.jpg"], 32),
    "raw": (["denoise", "raw.dng"], 32),
    "sky": (["astronomy", "sky.fits", "--psf", BELL], 32),
    "psf_error": (["deblur", "psf_error.png", "--psf", BELL, "--set", "degradation.psf_error=0.1"], 32),
    "blind": (["deblur", "blind.png", "--set", "quality=fast"], 64),
    "stack": (["microscopy-stack", "stack.tif", "--psf", BELL], 16),
    "onnx": (["denoise", "grey.png", "--set", "potentials=[{type: denoiser, model: mean.onnx}]"], 32),
    "plugin": (["denoise", "grey.png", "--set", "potentials=[local_wiener]"], 32),
}
PLUGIN = """from scipy.signal import wiener

import restorecli


class LocalWiener(restorecli.AdaptivePrior):
    def denoise(self, picture, variance):
        return wiener(picture, (1, 5, 5), variance.mean())
"""


def save(name: str, values: np.ndarray, **options: int) -> None:
    Image.fromarray(values.clip(0, 255).round().astype(np.uint8)).save(WORK / name, **options)


def write_pictures() -> None:
    rng, camera = np.random.default_rng(0), np.asarray(Image.open(SAMPLES / "grey/camera.png"), float)
    face = np.asarray(Image.open(SAMPLES / "colour/astronaut.png"), float)[40:104, 90:154]
    grain = gaussian_filter(rng.normal(size=face.shape), (0.9, 0.9, 0))
    save("camera.png", gaussian_filter(face, (0.7, 0.7, 0)) + 8 * grain / grain.std())
    save("jpeg.jpg", face, quality=25)
    Camera(photons=200).shoot(light_of(face / 255), WORK / "raw.dng")
    save("psf_error.png", rng.normal(gaussian_filter(face, (1.2, 1.2, 0)), 2))
    save("blind.png", rng.normal(uniform_filter1d(camera, 7)[80:208, 180:308], 1))
    save("grey.png", rng.normal(camera[100:164, 200:264], 12))

    def spots(shape: tuple[int, ...], count: int) -> np.ndarray:
        light = np.zeros(shape)
        light.flat[rng.integers(light.size, size=count)] = rng.uniform(2e3, 2e4, count)
        return rng.poisson(100 + gaussian_filter(light, 1.2)).astype(np.uint16)

    fits.writeto(WORK / "sky.fits", spots((64, 64), 15))
    tifffile.imwrite(WORK / "stack.tif", spots((6, 32, 32), 15), imagej=True, metadata={"axes": "ZYX"})


def write_priors() -> None:
    """A model that takes the mean of 3 × 3 pixels, and a plug-in as pip would leave it."""
    helper = onnx.helper
    mean = helper.make_node("AveragePool", ["x"], ["y"], kernel_shape=[3, 3], pads=[1] * 4)
    x, y = (helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, 1, "h", "w"]) for name in "xy")
    graph = helper.make_graph([mean], "mean", [x], [y])
    onnx.save(helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)]), WORK / "mean.onnx")
    (folder := WORK / "site/wiener_plugin.dist-info").mkdir(parents=True)
    (folder / "METADATA").write_text("Metadata-Version: 2.1\nName: wiener-plugin\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text("[restorecli.plugins]\nlocal_wiener = wiener_plugin:LocalWiener\n")
    (WORK / "site/wiener_plugin.py").write_text(PLUGIN)


def with_plugin(folder: Path) -> dict[str, str]:
    paths = filter(None, [str(folder / "site"), os.environ.get("PYTHONPATH")])
    return dict(os.environ) | {"PYTHONPATH": os.pathsep.join(paths)}


def arguments_of(kind: str) -> list[str]:
    arguments, tile = KINDS[kind]
    return ["run", *arguments, "--tile", str(tile), "-j", "1"]


def run_and_interrupt(kind: str) -> None:
    command, place = [*COMMAND, *arguments_of(kind), "-q", "-o"], {"cwd": WORK, "env": with_plugin(WORK)}
    subprocess.run([*command, f"{kind}-finished"], check=True, **place)
    shutil.rmtree(WORK / f"{kind}-finished/.restore")
    process = subprocess.Popen([*command, f"{kind}-interrupted"], **place)
    while not list(WORK.glob(f"{kind}-interrupted/.restore/partial/*/solved-0-*-0")):
        time.sleep(0.001)
    process.kill()
    process.wait()


def freeze(folder: Path) -> None:
    shutil.rmtree(WORK, ignore_errors=True)
    WORK.mkdir()
    write_pictures()
    write_priors()
    for kind in KINDS:
        run_and_interrupt(kind)
    shutil.copytree(WORK, folder / "kinds", ignore=shutil.ignore_patterns(".previews", "report.html", "__pycache__"))


if __name__ == "__main__":
    freeze(Path(__file__).with_name(restorecli.__version__))
