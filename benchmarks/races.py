"""Time to the same accuracy beside the fastest peers, on one core: python -m benchmarks.races [RACE...].

`restore` chooses its own algorithm, steps and stopping point. A peer runs in float32 with the best setting that
was found for it, and is stopped at the first iteration count that is as close to the minimiser.
"""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

from benchmarks.timing import BOX_SIZE, box_blur, experiment, quickest, quickest_solve, sample
from restorecli.engine import Scene, restore_scene
from restorecli.kernels.memory import keep_freed_memory
from restorecli.parameters import Array
from restorecli.recipe import Recipe

MOST_PEER_ITERATIONS = 4000


@dataclass(frozen=True)
class Race:
    recipe: Recipe
    scene: Scene
    peer_name: str
    peer: Callable[[int], Array]


def wrapped_box(shape: tuple[int, ...]) -> Array:
    near = [np.minimum(np.arange(n), n - np.arange(n)) <= BOX_SIZE // 2 for n in shape]
    return (np.outer(*near) / BOX_SIZE**2).astype(np.float32)


def tv_deblurring() -> Race:
    from sporco.admm.tvl2 import TVL2Deconv

    sigma, weight = 3, 0.045
    prior = [{"type": "tv", "weight": weight, "boundary": "periodic"}]
    recipe, scene = experiment(sample(), [box_blur("periodic")], sigma, potentials=prior)
    # Its differences run backwards, so it gets the picture upside down.
    observed = np.flip(scene.observed["input"][0]).copy()

    def peer(iterations: int) -> Array:
        settings = {"MaxMainIter": iterations, "rho": 0.012, "RelStopTol": 0.0, "FastSolve": True}
        options = TVL2Deconv.Options(settings | {"AutoRho": {"Enabled": False}})
        return np.flip(TVL2Deconv(wrapped_box(observed.shape), observed, weight * sigma**2, options).solve())

    return Race(recipe, scene, "SPORCO", peer)


def tv_denoising() -> Race:
    from skimage.restoration import denoise_tv_chambolle

    sigma, weight = 20, 0.035
    recipe, scene = experiment(sample(), [], sigma, potentials=[{"type": "tv", "weight": weight}])
    observed = scene.observed["input"][0]

    def peer(iterations: int) -> Array:
        return denoise_tv_chambolle(observed, weight * sigma**2, eps=0, max_num_iter=iterations)

    return Race(recipe, scene, "scikit-image", peer)


def wavelet_deblurring() -> Race:
    import pylops
    import pyproximal

    sigma, weight = 3, 0.1
    model = {
        "operators": {"W": {"type": "wavelet", "wavelet": "sym4", "levels": 4}},
        "potentials": [{"type": "l1", "of": "W(x)", "weight": weight, "bands": "all"}],
    }
    recipe, scene = experiment(sample(), [box_blur("periodic")], sigma, **model)
    observed = scene.observed["input"][0]
    response = fft.rfft2(wrapped_box(observed.shape))
    basis = pylops.signalprocessing.DWT2D(observed.shape, wavelet="sym4", level=4, dtype="float32")

    def blurred(flat: Array) -> Array:  # the box is symmetric, so this is its own adjoint
        return fft.irfft2(fft.rfft2(flat.reshape(observed.shape)) * response).ravel()

    def seen(coefficients: Array) -> Array:
        return blurred(basis.rmatvec(coefficients))

    def pulled(residual: Array) -> Array:
        return basis.matvec(blurred(residual))

    model_operator = pylops.FunctionOperator(seen, pulled, observed.size, observed.size, dtype="float32")

    def peer(iterations: int) -> Array:
        smooth, sparse = pyproximal.L2(model_operator, observed.ravel()), pyproximal.L1(weight * sigma**2)
        solver, start = pyproximal.optimization.primal.ProximalGradient, basis.matvec(observed.ravel())
        found = solver(smooth, sparse, start, tau=1.0, niter=iterations, acceleration="fista")
        return basis.rmatvec(found).reshape(observed.shape)

    return Race(recipe, scene, "PyProximal", peer)


def to_the_same_accuracy(race: Race) -> str:
    ours = quickest_solve(race.recipe, race.scene)
    tight = race.recipe.pinned({"algorithm.tolerance": 2e-5, "algorithm.max_iterations": 5000})
    minimiser = restore_scene(tight, race.scene).images["image"][0]

    def error(picture: Array) -> float:
        return float(np.linalg.norm(picture - minimiser) / np.linalg.norm(minimiser))

    reached, too_few, enough = error(ours.images["image"][0]), 0, 32
    while error(race.peer(enough)) > reached:
        too_few, enough = enough, 2 * enough
        if enough > MOST_PEER_ITERATIONS:
            sys.exit(f"{race.peer_name} does not approach our minimiser, so the two solve different problems")
    while enough > 1.05 * too_few + 1:
        middle = (too_few + enough) // 2
        too_few, enough = (middle, enough) if error(race.peer(middle)) > reached else (too_few, middle)
    theirs = quickest(lambda: race.peer(enough), 2)
    return (
        f"{theirs / ours.seconds:.1f}× {race.peer_name}: {ours.seconds:.3f} s in {ours.iterations} iterations against "
        f"{theirs:.2f} s in {enough}, to an error of {reached:.1e}"
    )


def default_prior() -> str:
    """Here the two solve different problems, so both run to their own end; BM3D is told the noise level."""
    from bm3d import bm3d

    truth, sigma = sample(), 25
    recipe, scene = experiment(truth, [], sigma)
    ours, results = quickest_solve(recipe.pinned({"simulate": False, "degradation.noise": "auto"}), scene, 2), []
    theirs = quickest(lambda: results.append(bm3d(scene.observed["input"][0], sigma)), 1)
    scores = [10 * np.log10(255**2 / np.mean((x - truth) ** 2)) for x in (ours.images["image"], results[0])]
    return (
        f"{theirs / ours.seconds:.1f}× BM3D: {ours.seconds:.1f} s for {scores[0]:.2f} dB against "
        f"{theirs:.1f} s for {scores[1]:.2f} dB"
    )


RACES: dict[str, Callable[[], str]] = {
    "tv-deblur": lambda: to_the_same_accuracy(tv_deblurring()),
    "tv-denoise": lambda: to_the_same_accuracy(tv_denoising()),
    "wavelet-deblur": lambda: to_the_same_accuracy(wavelet_deblurring()),
    "default-denoise": default_prior,
}

if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    keep_freed_memory()
    with threadpool_limits(1):
        for name in sys.argv[1:] or RACES:
            print(f"{name:16}{RACES[name]()}", flush=True)
