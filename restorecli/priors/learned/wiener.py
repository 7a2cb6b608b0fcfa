"""The short loops' data step: Wiener's correction of an estimate, under a blur and then a crop or a reduction."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from restorecli.kernels.colour import OPPONENT, mixed
from restorecli.kernels.fourier import from_spectrum, to_spectrum
from restorecli.kernels.sums import inner
from restorecli.operators.algebra import chain
from restorecli.parameters import Array, Shape
from restorecli.problem import Observation

GAP_STEPS = 8  # of conjugate gradients, for what was not observed
SETTLED = 1e-10  # of their first squared slope


@dataclass(frozen=True, eq=False)
class Lattice:
    """An observation as samples of the blurred canvas: every `steps`-th one from `firsts`, where it is `known`."""

    response: Array  # of the blur, on the canvas
    canvas: Shape
    firsts: Shape
    steps: Shape
    view: tuple[slice, ...]  # the observation's place on the lattice
    known: Array

    @classmethod
    def of(cls, observation: Observation) -> "Lattice | None":
        """None unless it is a flat picture under one blur for all its channels, and then cuts."""
        domain, links = (
            observation.linear.outer.domain,
            [x for link in observation.linear.outer.links for x in link.factors],
        )
        ranges = [range(size) for size in domain.spatial]
        cuts = list[tuple[slice, ...]]()
        while links and links[-1].window is not None:
            cuts.insert(0, links.pop().window or ())
        response = np.asarray(chain(domain, *links).response)
        if domain.ndim != 2 or domain.is_stacked or np.shape(response)[:-2] not in ((), (1,)) or np.ndim(response) < 2:
            return None
        if not np.isclose(np.ravel(response)[0], 1, atol=1e-3):  # it changes the brightness
            return None
        for window in cuts:
            ranges = [whole[part] for whole, part in zip(ranges, window, strict=True)]
        if any(size % one.step for size, one in zip(domain.spatial, ranges, strict=True)):
            return None
        view = tuple(slice(one.start // one.step, one.start // one.step + len(one)) for one in ranges)
        known = np.zeros([size // one.step for size, one in zip(domain.spatial, ranges, strict=True)], bool)
        known[view] = np.isfinite(observation.data).all(0)
        firsts, steps = tuple(one.start % one.step for one in ranges), tuple(one.step for one in ranges)
        return cls(
            np.reshape(response, np.shape(response)[-2:]).astype(np.complex64),
            domain.spatial,
            firsts,
            steps,
            view,
            known,
        )

    @cached_property
    def _samples(self) -> tuple[slice, ...]:
        return (slice(None), *(slice(first, None, step) for first, step in zip(self.firsts, self.steps, strict=True)))

    @property
    def cell(self) -> int:
        """The canvas's pixels to a sample."""
        return prod(self.steps)

    @property
    def finest_contrast(self) -> float:
        """What the blur leaves of the finest waves that the lattice can hold."""
        down, across = (size // (2 * step) for size, step in zip(self.canvas, self.steps, strict=True))
        return float(min(abs(self.response[down, 0]), abs(self.response[0, across])))

    def predicted(self, picture: Array) -> Array:
        """The observation that a picture on the canvas would give."""
        spectrum = to_spectrum(picture, 2)
        spectrum *= self.response
        return from_spectrum(spectrum, self.canvas)[self._samples][:, *self.view]

    def sampled_power(self, power: Array) -> Array:
        """The spectrum on the lattice of a field on the canvas. Frequencies that it cannot tell apart add up."""
        if self.cell == 1:
            return power
        covariance = from_spectrum(power.astype(np.complex64), self.canvas)[:, :: self.steps[0], :: self.steps[1]]
        return np.maximum(to_spectrum(np.ascontiguousarray(covariance), 2).real, 0)

    def correction(self, residual: Array, error: Array, noise: Array) -> Array:
        """What to add to an estimate whose error has this spectrum. Spectra have a row for luma and one for chroma."""
        rows, shape = [0, 1, 1][: len(residual)], self.known.shape
        unit = np.float32(noise.mean())  # only ratios count, and single precision has a narrow range
        error, noise, scale = error / unit, noise / unit, np.sqrt(unit)
        inverse = (1 / (self.sampled_power(np.abs(self.response) ** 2 * error) + noise))[rows]

        def weighed(x: Array) -> Array:
            spectrum = to_spectrum(x, 2)
            spectrum *= inverse
            return from_spectrum(spectrum, shape)

        whole = np.zeros((len(residual), *shape), np.float32)
        whole[:, *self.view] = mixed(OPPONENT, np.nan_to_num(residual / scale))
        weights = self._completed(weighed(whole * self.known), weighed)
        if self.cell > 1:
            weights, sparse = np.zeros((len(residual), *self.canvas), np.float32), weights
            weights[self._samples] = sparse
        spectrum = to_spectrum(weights, 2)
        spectrum *= self.response.conj()
        spectrum *= error[rows]
        return mixed(OPPONENT.T, scale * from_spectrum(spectrum, self.canvas))

    def _completed(self, weights: Array, weighed: Callable[[Array], Array]) -> Array:
        """Samples that were not observed take the values that make the whole likeliest, and so cause no ringing."""
        unknown = ~self.known
        direction, size = np.zeros((len(weights), int(unknown.sum())), np.float32), np.inf
        enough = 0.0
        for _ in range(GAP_STEPS):
            slope, earlier = weights[:, unknown], size
            size = inner(slope, slope)
            if size <= (enough := enough or SETTLED * size):
                break
            direction = size / earlier * direction - slope
            move = np.zeros_like(weights)
            move[:, unknown] = direction
            change = weighed(move)
            change *= size / inner(direction, change[:, unknown])
            weights += change
        return weights
