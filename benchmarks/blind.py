"""Score and time `deblur` with no PSF: python -m benchmarks.blind [FOLDER] [--errors] [--megapixels 24].

The pictures are crops of the folder's photographs, with made-up blurs, noise, lamps and JPEG.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy import fft, signal

from restorecli.batch.tiling.grid import spread_windows
from restorecli.build.scene import Declared, Scene
from restorecli.engine import restore_scene
from restorecli.estimate.psf.blind.kernels import NO_BLUR, centred, extent, resized
from restorecli.estimate.psf.blind.pyramid import Plane
from restorecli.estimate.psf.blind.verdict import find_blur
from restorecli.parameters import Array
from restorecli.recipe import load_recipe
from training import blurs
from training.material import Material

SAMPLES = Path(__file__).parent.parent / "sample_data"
SIDE, BORDER = 256, 16
ERRORS = (0.0, 0.02, 0.05, 0.1, 0.2)
KERNELS: dict[str, Callable[[np.random.Generator], Array]] = {
    "shake": lambda rng: blurs.shake(rng, rng.uniform(8, 24)),
    "defocus": blurs.defocus,
    "none": lambda rng: NO_BLUR,
}


def aligned_psnr(picture: Array, truth: Array) -> float:
    """At the best shift, to a quarter of a pixel, since a blur says nothing of where the scene was."""
    spectrum, (down, across) = fft.fft2(picture), np.meshgrid(*map(fft.fftfreq, truth.shape), indexing="ij")
    match = fft.ifft2(fft.fft2(truth) * spectrum.conj() * np.hypot(down, across)).real
    peak = np.array(np.unravel_index(match.argmax(), match.shape))

    def psnr(shift: Array) -> float:
        moved = fft.ifft2(spectrum * np.exp(-2j * np.pi * (shift[0] * down + shift[1] * across))).real
        return float(10 * np.log10(255**2 / np.mean((moved.clip(0, 255) - truth)[BORDER:-BORDER, BORDER:-BORDER] ** 2)))

    return max(psnr(peak + (np.array(step) - 2) / 4) for step in np.ndindex(5, 5))


def deblurred(case: blurs.Blurred, psf: Array | None, settings: dict[str, Any]) -> float:
    declared = {"input": Declared(transfer=case.tone and case.tone.transfer)}
    scene = Scene("case", {"input": case.values[None]}, limits={"input": (0, 255)}, declared=declared)
    return aligned_psnr(restore_scene(load_recipe("deblur", settings, psf=psf), scene).images["image"][0], case.truth)


def scores(material: Material, count: int, rng: np.random.Generator) -> None:
    print("| blur | input, dB | no PSF | true PSF | left alone | over 1 dB worse | estimate, s |")
    for name, kernel in KERNELS.items():
        rows = []
        for case in (blurs.photographed(material, kernel(rng), SIDE, rng) for _ in range(count)):
            started = time.process_time()
            is_left = find_blur([case.plane]).reason is not None
            seconds, before = time.process_time() - started, aligned_psnr(case.values, case.truth)
            after = deblurred(case, None, {})
            known = deblurred(case, case.kernel, {}) if case.kernel.size > 1 else np.nan
            rows.append((before, after, known, is_left, after < before - 1, seconds))
        before, after, known, left, worse, seconds = np.mean(rows, 0)
        counts = f"{left * count:.0f} of {count} | {worse * count:.0f}"
        print(f"| {name} | {before:.1f} | {after:.1f} | {known:.1f} | {counts} | {seconds:.1f} |", flush=True)


def errors(material: Material, count: int, rng: np.random.Generator) -> None:
    """The mean PSNR under each `psf_error`, by the kind of kernel that was found."""
    found: dict[str, list[list[float]]] = {}
    for case in (blurs.photographed(material, kernel(rng), 192, rng) for kernel in [*KERNELS.values()][:2] * count):
        if not (blur := find_blur([case.plane])).reason:
            kind = blur.kind + (" with clipped lights" if case.plane.clipped.mean() > 1e-3 else "")
            settings = ({"degradation.psf_error": error, "quality": "fast"} for error in ERRORS)
            found.setdefault(kind, []).append([deblurred(case, blur.kernel, one) for one in settings])
    for kind, rows in found.items():
        print(f"{kind} ({len(rows)}):", *(f"{e}: {db:.2f} dB" for e, db in zip(ERRORS, np.mean(rows, 0), strict=True)))


def large(files: list[Path], megapixels: float, rng: np.random.Generator) -> None:
    """The estimate alone, from the windows that a tiled picture gives it."""
    shape = (round((megapixels * 1e6 / 1.5) ** 0.5), round((megapixels * 1e6 * 1.5) ** 0.5))
    for length in (20, 100):
        kernel, planes = centred(resized(blurs.shake(rng, 20), length / 20)), []
        for index, _ in enumerate(spread_windows(shape, (700, 700), (1, 1), 9)):
            scene = np.asarray(Image.open(files[index % len(files)]).convert("L").resize((820, 820)), np.float32)
            blurred = signal.fftconvolve(scene, kernel, "same")[60:-60, 60:-60]
            planes.append(Plane.of(rng.normal(blurred, 1.5).round()[None], None, 255, is_colour=False))
        started = time.process_time()
        found = find_blur(planes)
        lengths = f"shake {extent(kernel)} pixels long: found {found.kind} {found.length} long"
        print(f"{megapixels:g} megapixels, {lengths} in {time.process_time() - started:.1f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="of sharp photographs; by default, those of sample_data")
    parser.add_argument("--count", type=int, default=8, help="pictures for each kind of blur")
    parser.add_argument("--errors", action="store_true", help="compare values of psf_error")
    parser.add_argument("--megapixels", type=float, help="time the estimate on a picture this large")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    folders = [options.folder] if options.folder else [SAMPLES / "grey", SAMPLES / "colour"]
    files = sorted(file for one in folders for file in one.iterdir() if file.suffix in Image.registered_extensions())
    if options.megapixels:
        large(files, options.megapixels, rng)
    else:
        (errors if options.errors else scores)(Material(files, 0, rng), options.count, rng)


if __name__ == "__main__":
    main()
