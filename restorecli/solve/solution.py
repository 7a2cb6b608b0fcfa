"""Plan a problem, run it, and hand back the solution."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from restorecli.operators.algebra import chain
from restorecli.parameters import Array
from restorecli.planner.choice import Plan, Settings, plan
from restorecli.planner.rewrites import infeasible
from restorecli.problem import Linear, Point, Problem, Term
from restorecli.solve import diagnosis
from restorecli.solve.feasibility import check_domains, conflicts, inside_barriers
from restorecli.solvers.driver import Progress, Run, drive
from restorecli.solvers.early_stopping import drive_for, drive_to_noise
from restorecli.solvers.forms import Held, Iterate, Start
from restorecli.solvers.stopping import DUAL_ASCENT, PROVISIONAL, STRICT, contrast, primal_residual


@dataclass(frozen=True)
class WarmStart:
    """A finished run's state, for a like problem. `weights` are those that its terms had."""

    state: Start
    weights: Mapping[str, float] = field(default_factory=dict)

    def fitted_to(self, problem: Problem) -> Start:
        """Duals and penalties grow with their term's weight."""
        growth = {term.name: term.weight / (self.weights.get(term.name) or term.weight) for term in problem.terms}
        duals = {
            name: dual if growth.get(name, 1) == 1 else dual * growth[name] for name, dual in self.state.duals.items()
        }
        penalties = {name: rho * growth.get(name, 1.0) for name, rho in self.state.penalties.items()}
        return Start(problem.completed(self.state.x), duals, penalties)


def _beyond(result: Linear, term: Term) -> Callable[[Array], Array] | None:
    """What takes the term's expression to the result, where the result is that expression or a crop of it."""
    mine, theirs = term.linear, result
    same_sum = mine.parts.keys() == theirs.parts.keys() and all(
        mine.parts[name].links == theirs.parts[name].links for name in mine.parts
    )
    count = len(mine.outer.links)
    if not same_sum or mine.outer.links != theirs.outer.links[:count]:
        return None
    return chain(mine.space, *theirs.outer.links[count:]).forward


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    plan: Plan
    run: Run

    @cached_property
    def x(self) -> Point:
        """The last iterate, moved onto the sets that bind a variable directly; boxes come last and hold exactly."""
        x = dict(self.run.last.x)
        for term in sorted(self._sets, key=lambda term: term.function.separable):
            if name := term.linear.bare_variable:
                x[name] = term.function.prox(x[name], 1.0)
        return x

    @cached_property
    def _sets(self) -> list[Term]:
        return [term for term in self.problem.terms if term.function.is_set]

    def evaluate(self, expression: Linear) -> Array:
        """An expression at the solution, clipped to any box on it."""
        for term in self._sets:
            if term.function.separable and not term.linear.bare_variable and (rest := _beyond(expression, term)):
                return rest(term.function.prox(term.linear.forward(self.x), 1.0))
        return expression.forward(self.x)

    @cached_property
    def warm_start(self) -> WarmStart:
        last, names = self.run.last, [term.name for term in self.plan.form.terms]
        duals = {name: pair.dual for name, pair in zip(names, last.pairs(), strict=True)}
        weights = {term.name: term.weight for term in self.problem.terms}
        return WarmStart(Start(last.x, duals, dict(zip(names, last.penalties, strict=False))), weights)

    def diagnostics(self) -> dict[str, object]:
        terms, last = self.problem.terms, self.run.last
        size = contrast(*self.problem.evaluate(self.x).values()) or 1.0
        split = list(zip(self.plan.form.terms, last.pairs(), strict=True))
        return {
            "objective": diagnosis.objective(terms, self.x),
            "primal_residual": primal_residual(self.plan.form.terms, last) / size,
            "dual_residual": diagnosis.dual_residual(split, self.plan.unsplit, last.x),
            "duality_gap": diagnosis.duality_gap(split, self.plan.unsplit, self.x),
            "violations": diagnosis.violations(terms, self.x),
        }


def _observed(iterates: Iterator[Iterate], observe: Callable[[int, Point], None]) -> Iterator[Iterate]:
    for iteration, iterate in enumerate(iterates, 1):
        observe(iteration, iterate.x)
        yield iterate


def _checks(chosen: Plan) -> list[Callable[[Iterate], bool]]:
    """What must hold, beyond iterates that have come to rest, for a run to have converged."""
    inside = partial(inside_barriers, chosen.form.terms)
    return [inside] if chosen.always_balanced else [diagnosis.Balance(chosen.form.terms, chosen.unsplit), inside]


DEFAULTS = Settings()


def solve(
    problem: Problem,
    settings: Settings = DEFAULTS,
    start: WarmStart | None = None,
    progress: Progress | None = None,
    *,
    provisional: bool = False,
    observe: Callable[[int, Point], None] | None = None,
) -> Solution:
    """Minimise the problem. A `provisional` solve stops sooner, and is spared the tests of balance and feasibility."""
    chosen = plan(problem, settings)
    if not provisional:
        check_domains(problem)
    state = start.fitted_to(problem) if start else Start(problem.completed({}))
    if problem.gauge and not start:
        state = Start(state.x, {}, {term.name: problem.gauge.penalty(term) for term in chosen.form.terms})

    def results(x: Point) -> list[Array]:
        return list(problem.evaluate(x).values())

    if diagnosis.is_flat_minimiser(problem.terms, guess := problem.completed({})):
        images = [term.linear.forward(guess) for term in chosen.form.terms]
        pairs = [Held(image, np.zeros_like(image)) for image in images]
        return Solution(problem, chosen, Run(Iterate(guess, pairs.copy), 0, True, ()))
    iterates = chosen.solver(chosen.form, state, chosen.controls)
    if observe:
        iterates = _observed(iterates, observe)
    if settings.count:
        return Solution(problem, chosen, drive_for(iterates, settings.count, progress))
    if settings.tolerance == "noise" and problem.observations and not provisional:
        run = drive_to_noise(iterates, problem.observations, settings.max_iterations, progress)
        return Solution(problem, chosen, run)
    checks = [] if provisional else _checks(chosen)
    caution = PROVISIONAL if provisional else DUAL_ASCENT if chosen.always_balanced else STRICT
    limits = settings.accuracy, settings.max_iterations
    constrained = any(term.function.is_set for term in problem.terms)
    # Dual steps have no auxiliary variables to lag behind; only a constraint can be left unmet.
    lagging = () if chosen.always_balanced and not constrained else chosen.form.terms
    if gauge := problem.gauge:  # the terms' residuals and pulls are those of the few samples that it discounts
        run = drive(iterates, (), lambda x: [gauge.watched(x)], state.x, *limits, progress, (), caution)
    else:
        run = drive(iterates, lagging, results, state.x, *limits, progress, checks, caution)
    if constrained and not provisional:
        # A converged run is questioned only if it is far from its constraints, and then at length.
        share, effort = (10 * settings.accuracy, 200) if run.converged else (1e-4, run.iterations)
        if conflict := conflicts(problem, run.last.x, share * contrast(*results(run.last.x)), effort):
            raise infeasible(conflict)
    return Solution(problem, chosen, run)
