"""Restoring a raw file from its mosaic, beside developing it first and restoring after.

python -m benchmarks.raw [--pictures FOLDER] [CASE...]   PSNR in sRGB, on DNG files simulated from the pictures
python -m benchmarks.raw --fit --pictures FOLDER         the same for other constants; use pictures that score nothing
python -m benchmarks.raw --megapixels 24 [CASE...]       the time and the peak memory of the command
"""

import argparse
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
import rawpy
import tifffile
from PIL import Image
from scipy import ndimage

from benchmarks.dng import X_TRANS, Camera, light_of
from restorecli.batch import list_jobs, load_scene
from restorecli.engine import restore_scene
from restorecli.images.codecs.camera_raw.tags import srgb_profile
from restorecli.priors.learned import mosaic
from restorecli.recipe import load_recipe
from restorecli.sensor import demosaicing
from restorecli.sensor.srgb import srgb_values

SAMPLES = Path(__file__).parents[1] / "sample_data" / "colour"
LARGEST_SIDE, FITTING_SIDE, RIM, LIBRAW_TILE = 320, 192, 8, 512
MEMORY = "1GB"
DEVELOPERS = (rawpy.DemosaicAlgorithm.AHD, rawpy.DemosaicAlgorithm.DHT)  # for X-Trans, both mean Markesteijn's


@dataclass(frozen=True)
class Case:
    camera: Camera
    blur: float = 0.0

    @property
    def recipe(self) -> str:
        return "deblur" if self.blur else "denoise"

    @property
    def psf(self) -> dict[str, object] | None:
        return {"type": "gaussian", "sigma": self.blur} if self.blur else None

    def shoot(self, truth: np.ndarray, path: Path) -> Path:
        return self.camera.shoot(ndimage.gaussian_filter(light_of(truth), (self.blur, self.blur, 0)), path)


CASES = {
    "bright": Case(Camera(photons=20_000)),
    "dim": Case(Camera(photons=1000)),
    "dark": Case(Camera(photons=150)),
    "x-trans": Case(Camera(X_TRANS, photons=1000)),
    "blurred": Case(Camera(photons=5000), 1.6),
}
CONSTANTS = (
    (demosaicing, "ROUGHNESS", (1.1, 1.4, 1.7)),
    (demosaicing, "COLOUR_SHARE", (0.03, 0.1, 0.3)),
    (mosaic, "DETAIL_WINDOW", (7, 21, 41)),
    (mosaic, "FRINGES", [{"best": rounds} for rounds in ((0.3,), (0.7, 0.3), (1.0, 0.6, 0.3), (1.6, 0.8, 0.2))]),
)


def truths(folder: Path, side: int) -> list[np.ndarray]:
    """The middle of each picture."""
    pictures = [np.asarray(Image.open(path).convert("RGB")) / 255 for path in sorted(folder.glob("*.[pt][ni][gf]"))]
    return [one[max(len(one) - side, 0) // 2 :, max(one.shape[1] - side, 0) // 2 :][:side, :side] for one in pictures]


def restored(path: Path, case: Case) -> np.ndarray:
    recipe = load_recipe(case.recipe, {"input": str(path)}, psf=case.psf)
    picture = restore_scene(recipe, load_scene(recipe, list_jobs(recipe)[0])).images["image"]
    return np.moveaxis(picture, 0, -1).clip(0, 65535) / 65535


def developed(path: Path, algorithm: rawpy.DemosaicAlgorithm) -> np.ndarray:
    with rawpy.imread(str(path)) as raw:
        settings = {"use_camera_wb": True, "no_auto_bright": True, "adjust_maximum_thr": 0, "gamma": (1, 1)}
        return srgb_values(raw.postprocess(demosaic_algorithm=algorithm, output_bps=16, **settings) / 65535)


def psnr(picture: np.ndarray, truth: np.ndarray) -> float:
    return float(-10 * np.log10(np.mean((picture - truth)[RIM:-RIM, RIM:-RIM] ** 2)))


def compared(truth: np.ndarray, case: Case, folder: Path) -> list[float]:
    """The better of LibRaw's developments, the same restored, and the raw file restored."""
    shot, first = case.shoot(truth, folder / "shot.dng"), folder / "developed.tif"
    # LibRaw develops no X-Trans picture that is smaller than its tile.
    wide = case.shoot(np.pad(truth, [(0, LIBRAW_TILE), (0, LIBRAW_TILE), (0, 0)], "symmetric"), folder / "wide.dng")
    plains = (developed(wide, algorithm)[: len(truth), : truth.shape[1]] for algorithm in DEVELOPERS)
    plain = max(plains, key=lambda picture: psnr(picture, truth))
    tifffile.imwrite(first, np.rint(65535 * plain).astype(np.uint16), iccprofile=srgb_profile())
    return [psnr(picture, truth) for picture in (plain, restored(first, case), restored(shot, case))]


def fit(pictures: list[np.ndarray], cases: list[Case], folder: Path) -> None:
    shots = [
        (case.shoot(one, folder / f"{n}-{m}.dng"), case, one)
        for n, one in enumerate(pictures)
        for m, case in enumerate(cases)
    ]
    for module, name, values in CONSTANTS:
        for value in values:
            with patch.object(module, name, value):
                scores = [psnr(restored(shot, case), truth) for shot, case, truth in shots]
            print(f"{name} = {value}: {np.mean(scores):.2f} dB", flush=True)


def timed(truth: np.ndarray, case: Case, megapixels: float, folder: Path) -> str:
    height = round((megapixels * 1e6 / 1.5) ** 0.5)
    wide = np.pad(truth.astype(np.float32), [(0, height), (0, 3 * height // 2), (0, 0)], "symmetric")
    shot = case.shoot(wide[:height, : 3 * height // 2], folder / "shot.dng")
    command = [sys.executable, "-m", "restorecli", "run", case.recipe, shot, "-o", folder / "out", "-j", "1", "-q"]
    command += ["--memory", MEMORY]
    # Through a small process, since a child starts with its parent's peak.
    probe = "import os, subprocess as s, sys; u = os.wait4(s.Popen(sys.argv[1:]).pid, 0)[2]"
    probe += "; print(f'{u.ru_utime + u.ru_stime:.0f} s | {u.ru_maxrss / 1000:.0f} MB')"
    return subprocess.check_output(
        [sys.executable, "-c", probe, *command, *["--psf", str(case.psf)] * bool(case.blur)], text=True
    ).strip()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--pictures", type=Path, default=SAMPLES)
    parser.add_argument("--fit", action="store_true")
    parser.add_argument("--megapixels", type=float)
    options = parser.parse_args()
    pictures = truths(options.pictures, FITTING_SIDE if options.fit else LARGEST_SIDE)
    with tempfile.TemporaryDirectory() as folder:
        if options.fit:
            return fit(pictures, [CASES[name] for name in options.cases or ("bright", "dim")], Path(folder))
        if not options.megapixels:
            print("| case | developed | then restored | restored from the mosaic |")
        for name in options.cases or CASES:
            if options.megapixels:
                print(f"| {name} | {timed(pictures[0], CASES[name], options.megapixels, Path(folder))} |", flush=True)
            else:
                scores = np.mean([compared(truth, CASES[name], Path(folder)) for truth in pictures], axis=0)
                print(f"| {name} |", *(f"{score:.1f} |" for score in scores), flush=True)
    return None


if __name__ == "__main__":
    main()
