"""The kernels that could be a picture's blur: of any shape, from coarse to fine, and defocus and soft optics."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, log

import numpy as np

from restorecli.estimate.psf.blind import edges
from restorecli.estimate.psf.blind.judge import SEGMENT, Judge
from restorecli.estimate.psf.blind.kernels import LEVEL, NO_BLUR, centred, extent, resized, with_room
from restorecli.estimate.psf.blind.pyramid import Pyramid
from restorecli.estimate.psf.blind.shapes import bell_like, fitted_disk, fitted_line, likely_radius, likely_reach, line
from restorecli.estimate.psf.blind.streaks import shared_streak
from restorecli.estimate.psf.numbers import distance_from
from restorecli.estimate.psf.spectrum import Spectrum
from restorecli.parameters import Array

START = np.outer([1, 4, 1], [1, 4, 1]).astype(np.float32)
FIRST_RADIUS, OPEN_RADIUS, MARGIN = 5.5, 10, 3  # a young kernel may spread far; an older one only by the margin
LONGEST = 36  # a kernel that has grown to this is not refined on a finer level, where windows hold too little of it
STREAKS, STREAK_LENGTH = 1, 24
DENIED = 0.08  # the misfit of a spectrum that a kernel may add
BONUS = 10.0  # dB for a unit of the spectrum's misfit
MEMORY, MOST_CREDIT = 0.7, 1.5
CLEARLY = 1.0  # dB
POLISH = 1.5  # where its schedule lies, past the fine one at 1
SHOWN = 0.005  # the misfit that a shape must save to show in the spectrum
RIVALS = 2  # the searches that are carried on
ALIKE, BEHIND = 0.03, 5.0  # a rival is dropped if it is this near the leader, or this many dB behind


@dataclass(frozen=True, eq=False)
class Candidate:
    kind: str
    kernel: Array  # in the pixels of its level
    age: int = 0  # the levels that it has been refined on
    gain: float = 0.0


@dataclass(eq=False)
class Search:
    pyramid: Pyramid
    longest: int | None = None  # the user's limit, in pixels
    judge_of: Callable[[int], Judge] | None = None  # for each level; the fitting script has its own

    def __post_init__(self) -> None:
        self._judges: dict[int, Judge] = {}

    def judge(self, level: int) -> Judge:
        if level not in self._judges:
            self._judges[level] = self.judge_of(level) if self.judge_of else Judge(self.pyramid.windows(level))
        return self._judges[level]

    def _widest(self, level: int) -> int:
        """The radius of a kernel."""
        allowed = ceil(self.longest / LEVEL**level) // 2 if self.longest else LONGEST
        return max(min(allowed, min(min(window.shape) for window in self.pyramid.windows(level)) // 5), 1)

    def _refined(self, one: Candidate, level: int, share: float) -> Candidate:
        windows = self.pyramid.windows(level)
        kernel = with_room(
            one.kernel, MARGIN, min(round(FIRST_RADIUS * LEVEL**one.age), OPEN_RADIUS), self._widest(level)
        )
        rounds = 12 if sum(window.light.size for window in windows) < 12_000 else 7
        return replace(one, kernel=edges.improved(windows, kernel, edges.between(share), rounds), age=one.age + 1)

    def _polished(self, one: Candidate, level: int) -> list[Candidate]:
        """With yet weaker edges; and with its faint parts cut, which in print are echoes of the next stroke."""
        kernel = with_room(one.kernel, MARGIN, 0, self._widest(level))
        schedules = edges.between(POLISH), edges.FINE._replace(faint=2 * edges.FINE.faint)
        return [replace(one, kernel=edges.improved(self.pyramid.windows(level), kernel, own, 5)) for own in schedules]

    def _support(self, one: Candidate, level: int) -> float:
        """Among those that help at all, explaining the spectrum counts once more, above all with few numbers."""
        if one.gain <= 0:
            return one.gain
        explained, is_a_shape = self.judge(level).explained(centred(one.kernel)), one.age == 0
        return max(one.gain + BONUS * explained + (MOST_CREDIT if is_a_shape and explained > SHOWN else 0), 0)

    def _ranked(self, candidates: list[Candidate], level: int) -> list[Candidate]:
        def judged(one: Candidate) -> Candidate:
            """Noise hides on a fine level what a coarser one has shown, so an earlier gain counts a little."""
            gain = self.judge(level).gain(centred(one.kernel))
            earlier = one.gain if one.age > 1 else gain
            return replace(one, gain=gain + float(np.clip(MEMORY * (earlier - gain), 0, MOST_CREDIT)))

        return sorted(map(judged, candidates), key=lambda one: -self._support(one, level))

    @property
    def _levels_with_marks(self) -> range:
        return range(0, max(self.pyramid.top - 1, 1), 2)

    @cached_property
    def _streaks(self) -> list[tuple[int, Candidate]]:
        """The clearest, each with the level at which it joins the search."""
        found = [(*mark, level) for level in self._levels_with_marks for mark in self.judge(level).marks]
        seeds = []
        for _, kernel, level in sorted(found, key=lambda mark: -mark[0] * extent(mark[1]) ** 0.5)[:STREAKS]:
            entry = int(np.clip(level + ceil(log(extent(kernel) / STREAK_LENGTH, LEVEL)), 1, max(self.pyramid.top, 1)))
            entry = min(max(entry, self.pyramid.bottom), self.pyramid.top)
            seeds.append((entry, Candidate("shake", resized(kernel, LEVEL ** (level - entry)))))
        return seeds

    def _starts(self, level: int, is_lost: bool) -> list[Candidate]:
        """A coarse level can mislead, so finer ones start afresh too: from a point, and from a straight line."""
        top, spectrum = self.pyramid.top, self.judge(level).spectrum
        starts = [seed for entry, seed in self._streaks if entry == level]
        if is_lost or (level > 1 and (top - level) % 2 == 0):
            starts.append(Candidate("shake", START))
        if 0 < level < top - 1:
            straight = line(*likely_reach(spectrum, self._widest(level)))
            if level % 2 or self.judge(level).explained(straight) > 0:
                starts.append(Candidate("shake", straight))
        return starts

    def _survivors(self, rivals: list[Candidate], behind: float) -> list[Candidate]:
        leader, distance = rivals[0], distance_from(rivals[0].kernel)
        others = (one for one in rivals[1:] if distance(one.kernel) > ALIKE and one.gain > leader.gain - behind)
        return [leader, *others][:RIVALS]

    def _concluded(self, rivals: list[Candidate], inherited: list[Candidate], level: int) -> list[Candidate]:
        """On the last level. Refining there may have added only noise, so the kernel from before stands too."""
        if rivals[0].gain > 0:
            rivals = self._ranked(self._polished(rivals[0], level), level) + rivals[1:]
        unrefined = self._ranked(inherited[:1], level)
        return [one for one in unrefined if one.gain > rivals[0].gain + CLEARLY] + rivals

    def shaken(self) -> tuple[int, list[Candidate]]:
        """The last level, and its kernels of any shape."""
        rivals, level, bottom = list[Candidate](), self.pyramid.top, self.pyramid.bottom
        while True:
            inherited = [replace(one, kernel=resized(one.kernel, LEVEL)) for one in rivals]
            starts = self._starts(level, is_lost=not rivals or (rivals[0].gain < 0 and level > bottom))
            # Strong edges find the outline, and weaker ones the detail, on the last two levels.
            fineness = max(1 - (level - bottom) / 2, 0)
            rivals = self._ranked([self._refined(one, level, fineness) for one in inherited + starts], level)
            if level == bottom:
                return level, self._survivors(self._concluded(rivals, inherited, level), BEHIND)
            if rivals[0].gain > 0 and extent(rivals[0].kernel) > LONGEST:
                return level, self._ranked([rivals[0], self._refined(rivals[0], level, 1)], level)
            level -= 1
            rivals = self._survivors(rivals, CLEARLY if level == bottom else BEHIND)

    def candidates(self) -> tuple[int, list[Candidate]]:
        """The last level, and all its kernels, with the best supported first."""
        level, shaken = self.shaken()
        shapes, disks = [Candidate("soft optics", bell_like(shaken[0].kernel))], []
        for coarser in range(level, max(self.pyramid.top - 2, level) + 1, 3):  # a long blur shows on a coarser level
            spectrum, widest, zoom = self.judge(coarser).spectrum, self._widest(coarser), LEVEL ** (coarser - level)
            radius, reach = zoom * likely_radius(spectrum, widest), zoom * likely_reach(spectrum, widest)
            disks.append(fitted_disk(self._spectrum(level, 2 * radius), radius))
            shapes.append(Candidate("motion", fitted_line(self._spectrum(level, np.abs(reach).max()), reach)))
        # The zeros of the spectrum tell two radii apart more surely than the judge does.
        shapes.append(Candidate("defocus", max(disks, key=self.judge(level).explained)))
        allowed = [one for one in shapes if extent(one.kernel) <= 2 * self._widest(level) + 1]
        return level, sorted(shaken + self._ranked(allowed, level), key=lambda one: -self._support(one, level))

    def drawn_by_lights(self) -> tuple[int, Candidate] | None:
        """A level and the kernel that several lights show there, unless the spectrum denies it."""
        for level in reversed(self._levels_with_marks):
            judge = self.judge(level)
            if (streak := shared_streak(judge.marks)) is None or extent(streak) > 2 * self._widest(level) + 1:
                continue
            found = self._refined(Candidate("shake", streak), level, 0.5)  # which takes the lights' own size out
            if judge.spectrum.misfit(found.kernel) < judge.spectrum.misfit(NO_BLUR) + DENIED:
                return level, found
        return None

    def _spectrum(self, level: int, length: float) -> Spectrum:
        """Fine enough for the zeros of a kernel this long."""
        return self.judge(level).spectrum if 3 * length <= SEGMENT else self.pyramid.spectrum(level, round(4 * length))
