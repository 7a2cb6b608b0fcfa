"""How the solver's cost depends on borders, sizes, cores and the problem: python -m benchmarks.solver [PART...]."""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

from PIL import Image
from threadpoolctl import threadpool_limits

from benchmarks.timing import box_blur, experiment, quickest, quickest_solve, sample
from restorecli.engine import Restoration, Scene, restore_scene
from restorecli.kernels.fourier import from_spectrum, to_spectrum
from restorecli.kernels.memory import keep_freed_memory
from restorecli.kernels.threads import set_threads
from restorecli.recipe import Recipe

TV = [{"type": "tv", "weight": 0.045}]


def deblurring(size: int, boundary: str, name: str = "camera") -> tuple[Recipe, Scene]:
    return experiment(sample(size, name), [box_blur(boundary)], 3, potentials=TV)


def timed(size: int, boundary: str, repeats: int) -> Restoration:
    return quickest_solve(*deblurring(size, boundary), repeats)


def iteration() -> Iterator[str]:
    recipe, scene = deblurring(512, "periodic")
    long, short = (
        quickest_solve(recipe.pinned({"algorithm.tolerance": 1e-9, "algorithm.max_iterations": count}), scene).seconds
        for count in (110, 10)
    )
    picture = scene.observed["input"]
    pair = quickest(lambda: from_spectrum(to_spectrum(picture, 2), picture.shape[1:]), 50)
    each = (long - short) / 100
    yield f"an iteration takes {1e3 * each:.2f} ms, {each / pair:.2f}× its FFT pair of {1e3 * pair:.2f} ms"


def borders() -> Iterator[str]:
    for name in ("camera", "ascent", "brick", "gravel"):
        cases = (512, "periodic"), (512, "unknown"), (509, "unknown")
        periodic, unknown, prime = (quickest_solve(*deblurring(*case, name), 3).seconds for case in cases)
        ratios = f"{unknown / periodic:.2f}× periodic; 509² takes {prime / unknown:.2f}× 512²"
        yield f"{name}: unknown takes {unknown:.2f} s, {ratios}"


def sizes() -> Iterator[str]:
    for size in (512, 1024, 2048, 4096):
        run = timed(size, "periodic", 3 if size < 2048 else 1)
        yield f"{size}²: {1e6 * run.seconds / size**2:.2f} µs a pixel, {run.iterations} iterations"


def memory() -> Iterator[str]:
    for boundary in ("periodic", "unknown"):
        recipe, scene = deblurring(2048, boundary)
        tracemalloc.start()
        restore_scene(recipe, scene)
        peak = tracemalloc.get_traced_memory()[1] + scene.observed["input"].nbytes
        tracemalloc.stop()
        yield f"{boundary} peaks at {peak / 2048**2:.0f} bytes a pixel, the observation included"


def cores() -> Iterator[str]:
    one = timed(2048, "unknown", 2).seconds
    set_threads(2)
    two = timed(2048, "unknown", 2).seconds
    set_threads(1)
    yield f"two cores give {one / two:.2f}× on one 2048² picture"


def problems() -> Iterator[str]:
    stack = sample(512).reshape(1, 4, 128, 4, 128).swapaxes(2, 3).reshape(1, 16, 128, 128).repeat(4, 1)
    bell = {"type": "blur", "psf": {"type": "gaussian", "sigma": 1.3}}
    cases = {
        "Poisson deblurring, 512²": experiment(sample(), [bell], {"type": "poisson", "gain": 4}, potentials=TV),
        "3-D deblurring, 64 × 128²": experiment(stack, [bell], 3, potentials=TV),
        "deblurring with quality: fast, 512²": experiment(sample(), [bell], 3, quality="fast"),
        "deblurring with the default prior, 512²": experiment(sample(), [bell], 3),
    }
    for name, case in cases.items():
        run = quickest_solve(*case, 2)
        yield f"{name}: {run.seconds:.2f} s, {run.iterations} iterations"


def start_up() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(sample(128)[0].astype("uint8")).save(Path(folder, "small.png"))
        run = ["run", "denoise", "small.png", "-o", "out", "--force"]
        for name, words in {"--help": ["--help"], "the whole command on a 128² picture": run}.items():
            command = [sys.executable, "-m", "restorecli", *words]
            seconds = quickest(lambda: subprocess.run(command, cwd=folder, capture_output=True, check=True))  # noqa: B023
            yield f"{name}: {seconds:.2f} s"


PARTS: dict[str, Callable[[], Iterator[str]]] = {
    part.__name__: part for part in (iteration, borders, sizes, memory, cores, problems, start_up)
}

if __name__ == "__main__":
    keep_freed_memory()
    with threadpool_limits(1):
        for part in sys.argv[1:] or PARTS:
            for line in PARTS[part]():
                print(f"{part:11}{line}", flush=True)
