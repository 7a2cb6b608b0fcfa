"""Fit blind deblurring on simulated blurs: python -m training.fit_blind PICTURES {edges,judge}.

`edges` prints the constants of the search for the source. `judge` writes the perceptron that compares kernels.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import fft, optimize

from restorecli.estimate.psf.blind import edges, judge
from restorecli.estimate.psf.blind.kernels import LEVEL, NO_BLUR, centred, resized, spread
from restorecli.estimate.psf.blind.pyramid import Pyramid
from restorecli.estimate.psf.blind.search import Search
from restorecli.estimate.psf.blind.window import power, response, roughness
from training import blurs
from training.material import Material, split
from training.search import climb

GRID = (96, 96)
LIMIT = 10.0  # dB; a larger gain or loss teaches the judge nothing more
HARMFUL = 4.0
HIDDEN, DECAY = 24, 0.005


def wiener_gain(assumed: np.ndarray, true: np.ndarray, noise: float) -> float:
    """What a Wiener filter gains in dB on a scene whose gradients are white. `noise` is over their deviation."""
    true, rough, damping = response(true, GRID), roughness(GRID) + 4e-3, 1e-3 + noise**2 / 3

    def error(kernel: np.ndarray) -> float:
        transfer = response(kernel, GRID)
        gain = transfer.conj() / (power(transfer) + damping * rough)
        match = np.zeros((4 * GRID[0], 2 * GRID[1] + 1), complex)  # four times finer, to find the best shift
        rows = fft.fftfreq(GRID[0], 1 / GRID[0]).astype(int)
        match[rows, : GRID[1] // 2] = (gain * true / rough)[:, :-1]
        energy = fft.irfft2((1 + power(gain * true)) / rough + damping * power(gain))[0, 0]
        return max(float(energy - 32 * fft.irfft2(match).max()), 0) + 0.01

    return float(10 * np.log10(error(NO_BLUR) / error(assumed)))


def true_gain(case: blurs.Blurred, kernel: np.ndarray, level: int) -> float:
    """The errors that count lie at the edges, so those set the scene's strength."""
    scale, steps = LEVEL**-level, (case.truth[2:] - case.truth[:-2]) ** 2
    detail = np.sqrt(np.sum(steps**2) / (np.sum(steps) + 1e-6)) / 2 + 1e-3
    return wiener_gain(kernel, resized(case.kernel, scale), scale * case.noise / detail)


@dataclass(frozen=True, eq=False)
class Oracle(judge.Judge):
    """Knows the true kernel, and notes what a judge would have seen."""

    case: blurs.Blurred
    level: int
    notes: list[tuple[np.ndarray, float]] | None

    def explained(self, kernel: np.ndarray) -> float:
        return 0.0

    def gain(self, kernel: np.ndarray) -> float:
        gain = true_gain(self.case, kernel, self.level)
        if self.notes is not None and spread(kernel) > 1.5:
            self.notes.append((self.measures(kernel), gain))
        return gain


def searching(case: blurs.Blurred, notes: list[tuple[np.ndarray, float]] | None = None) -> Search:
    pyramid = Pyramid([case.plane])
    return Search(pyramid, judge_of=lambda level: Oracle(pyramid.windows(level), case, level, notes))


def fit_edges(material: Material, count: int, rng: Generator) -> None:
    cases = [blurs.photographed(material, blurs.shake(rng, rng.uniform(8, 22)), 176, rng) for _ in range(count)]

    def gain(case: blurs.Blurred) -> float:
        level, (best, *_) = searching(case).shaken()
        return max(true_gain(case, resized(best.kernel, LEVEL**level), 0), 0)

    names = ["COARSE", "FINE", "LOCAL", "NOISE_COST", "NOISY"]
    best = climb(edges, names, lambda: float(np.mean([gain(case) for case in cases])), sweeps=1, least_gain=0.04)
    print(f"\n{best:.3f} dB:", *(f"{name} = {getattr(edges, name)}" for name in names), sep="\n")


def tried_kernels(case: blurs.Blurred, rng: Generator) -> Iterator[np.ndarray]:
    """The truth, the truth at another size or turned round, and unrelated blurs."""
    kernel = case.kernel.clip(0)
    yield from (kernel, resized(kernel, float(np.exp(rng.normal(0, 0.25)))), kernel[::-1, ::-1])
    yield from (blurs.random_kernel(rng), blurs.shake(rng, rng.uniform(1.5, 6)))


def random_case(material: Material, side: int, rng: Generator) -> blurs.Blurred:
    kind = rng.random()
    if kind < 0.17:
        kernel = NO_BLUR if rng.random() < 0.6 else blurs.random_kernel(rng)
        return blurs.photographed(material, kernel, side, rng, blurs.smooth_scene)
    return blurs.photographed(material, blurs.enlargement(rng) if kind < 0.25 else blurs.random_kernel(rng), side, rng)


def judged_examples(material: Material, count: int, rng: Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each picture, the measures of its kernels and their true gains. Every other picture is searched."""
    for number in range(count):
        side, notes = int(rng.uniform(128, 192) if number % 2 == 0 else rng.uniform(80, 192)), []
        case = random_case(material, side, rng)
        if not np.ptp(case.truth):
            continue
        search = searching(case, notes)
        if number % 2 == 0:
            search.candidates()
        for kernel in tried_kernels(case, rng):
            search.judge(0).gain(centred(kernel))
        if notes:
            yield np.array([measures for measures, _ in notes]), np.clip([gain for _, gain in notes], -LIMIT, LIMIT)


def joined(pictures: Sequence[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
    return [np.concatenate(column) for column in zip(*pictures, strict=True)]


def perceptron(pictures: Sequence[tuple[np.ndarray, np.ndarray]], rng: Generator) -> dict[str, np.ndarray]:
    """One hidden layer, fitted for a robust error with weight decay. Errors among one picture's kernels count again."""
    measures, gains = joined(pictures)
    owners = np.repeat(np.arange(len(pictures)), [len(own) for _, own in pictures])
    counts = np.where(gains > -HARMFUL, 1, 0.3)  # how bad a bad kernel is matters less
    centre, scale = measures.mean(0), measures.std(0)
    x = np.c_[np.clip((measures - centre) / scale, -4, 4), np.ones(len(measures))]

    def by_picture(values: np.ndarray) -> np.ndarray:
        return np.bincount(owners, values)[owners]

    def loss(numbers: np.ndarray) -> tuple[float, np.ndarray]:
        inner, outer = numbers[HIDDEN:].reshape(-1, HIDDEN), numbers[:HIDDEN]
        hidden = np.tanh(x @ inner)
        miss = LIMIT / 3 * hidden @ outer - gains
        rivalry = miss - by_picture(counts * miss) / by_picture(counts)
        pull = counts * rivalry / np.hypot(rivalry, 1)
        pull += counts * (miss / np.hypot(miss, 1) - by_picture(pull) / by_picture(counts))
        slope = LIMIT / 3 * pull / len(x)
        slopes = np.r_[slope @ hidden, (x.T @ (np.outer(slope, outer) * (1 - hidden**2))).ravel()]
        error = np.mean(counts * (np.hypot(miss, 1) + np.hypot(rivalry, 1)))
        return error + DECAY * numbers @ numbers, slopes + 2 * DECAY * numbers

    start = 0.2 * rng.standard_normal(HIDDEN * (x.shape[1] + 1))
    numbers = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 600}).x
    inner = numbers[HIDDEN:].reshape(-1, HIDDEN)
    weights = {"hidden": inner[:-1], "bias": inner[-1], "output": LIMIT / 3 * numbers[:HIDDEN]}
    return {name: array.astype(np.float32) for name, array in (weights | {"centre": centre, "scale": scale}).items()}


def fit_judge(pictures: list[tuple[np.ndarray, np.ndarray]], rng: Generator) -> None:
    held_out, fitted = pictures[: len(pictures) // 10], pictures[len(pictures) // 10 :]
    weights = perceptron(fitted, rng)
    for name, (measures, gains) in {"fitted": joined(fitted), "held out": joined(held_out)}.items():
        found = judge.predicted_gains(weights, measures)
        harmful = np.mean(gains[found > 1] < -1)
        print(f"{name}: {len(gains)} kernels, median error {np.median(abs(found - gains)):.2f} dB,", end=" ")
        print(f"{harmful:.1%} of those that are judged to gain 1 dB lose as much")
    np.savez(judge.WEIGHTS_FILE, **weights)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder of clean photographs")
    parser.add_argument("part", choices=["edges", "judge"])
    parser.add_argument("--count", type=int, help="of simulated pictures: by default 24 for edges, 750 for judge")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    material = Material(split(options.pictures)[0], 40, rng)
    if options.part == "edges":
        fit_edges(material, options.count or 24, rng)
    else:
        fit_judge(list(judged_examples(material, options.count or 750, rng)), rng)


if __name__ == "__main__":
    main()
