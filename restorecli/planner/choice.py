"""Choose the algorithm and its splitting, with the reasons, and check hand-set numbers against the theory."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from restorecli.errors import ParameterError
from restorecli.parameters import Count, Positive
from restorecli.planner import forms
from restorecli.planner.entrywise import entrywise_composite, lucy_form, suits_scaled_steps
from restorecli.planner.rewrites import merge_on_variables
from restorecli.problem import Observation, Problem, Term
from restorecli.solvers.admm import admm
from restorecli.solvers.douglas_rachford import douglas_rachford
from restorecli.solvers.dykstra import accelerated_dual, dykstra
from restorecli.solvers.fista import fista
from restorecli.solvers.forms import Composite, Controls, Iterate, Saddle, Splitting, Start
from restorecli.solvers.forward_backward import forward_backward
from restorecli.solvers.nesterov import nesterov
from restorecli.solvers.ppxa import ppxa
from restorecli.solvers.primal_dual import primal_dual
from restorecli.solvers.richardson_lucy import richardson_lucy
from restorecli.solvers.scaled_fista import scaled_fista

BELOW_NOISE = 0.01  # a relative error that the noise of most pictures hides

Form: TypeAlias = Composite | Saddle | Splitting
Solver: TypeAlias = Callable[[Any, Start, Controls], Iterator[Iterate]]


@dataclass(frozen=True)
class Algorithm:
    description: str
    solver: Solver
    form: Callable[[Problem], Form]
    steps: Literal["none", "one", "list", "falling"] = "one"
    relaxed: bool = True
    usual_iterations: int | None = None  # for one that has no prior, and is regularised by stopping early


def _gradient_form(problem: Problem) -> Form:
    return forms.composite(problem.terms)


def _graph_form(problem: Problem) -> Form:
    return forms.graph_splitting(problem.terms, problem.dtype)


ALGORITHMS = {
    "forward_backward": Algorithm(
        "A gradient step, then one joint prox (Combettes and Wajs 2005).", forward_backward, _gradient_form, "list"
    ),
    "fista": Algorithm(
        "Forward-backward with momentum and restarts (Beck and Teboulle 2009).", fista, _gradient_form, "falling", False
    ),
    "scaled_fista": Algorithm(
        "FISTA with a step for each pixel, for photon counts and other noise that varies greatly.",
        scaled_fista,
        entrywise_composite,
        "none",
        False,
    ),
    "richardson_lucy": Algorithm(
        "Plain Richardson-Lucy, with no prior, for a count of `iterations`.",
        richardson_lucy,
        lucy_form,
        "none",
        False,
        usual_iterations=20,
    ),
    "nesterov": Algorithm(
        "Accelerated gradient steps with two proxes each (Nesterov 2007).", nesterov, _gradient_form, "list", False
    ),
    "douglas_rachford": Algorithm(
        "Reflections between the terms and the graph of their operators.", douglas_rachford, _graph_form
    ),
    "ppxa": Algorithm(
        "Every term's prox in parallel, then a weighted average (Combettes and Pesquet 2008).",
        ppxa,
        lambda problem: forms.parallel_splitting(problem.terms, problem.dtype),
    ),
    "dykstra": Algorithm(
        "Parallel Dykstra-like steps, for denoising (Briceño-Arias et al. 2011).",
        dykstra,
        lambda problem: forms.anchored_saddle(problem.terms),
        "none",
    ),
    "admm": Algorithm("Alternating directions, with a penalty a term that adapts.", admm, _graph_form),
    "primal_dual": Algorithm(
        "Chambolle and Pock's method, with no linear solve; accelerated on the dual for denoising.",
        primal_dual,
        lambda problem: forms.saddle(problem.terms),
    ),
}


@dataclass(frozen=True)
class Settings:
    """`tolerance` is a target for the result's relative error, or `noise` to stop once the noise hides all progress.

    `weights` are PPXA's, by observation, then potential. `iterations` is the count of Richardson-Lucy.
    """

    algorithm: str = "auto"
    tolerance: Positive | Literal["noise"] = 1e-3
    max_iterations: Count = 2000
    step: Positive | tuple[Positive, ...] | None = None
    relaxation: Positive | tuple[Positive, ...] | None = None
    weights: tuple[Positive, ...] | None = None
    iterations: Count | None = None

    @property
    def accuracy(self) -> float:
        """The tolerance as a number, for the solves on the way to the result."""
        return BELOW_NOISE if self.tolerance == "noise" else self.tolerance

    @property
    def count(self) -> int | None:
        """The iterations to make, for an algorithm that does not seek the minimiser."""
        usual = ALGORITHMS[self.algorithm].usual_iterations if self.algorithm in ALGORITHMS else None
        return usual and (self.iterations or min(usual, self.max_iterations))


class SettingError(ParameterError):
    """A fault in the setting `key`."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Plan:
    algorithm: str
    reason: str
    form: Form
    solver: Solver
    controls: Controls

    @property
    def always_balanced(self) -> bool:
        """Whether each iterate is worked out from the duals, so that the terms' pulls cancel by construction."""
        return self.solver in (dykstra, accelerated_dual)

    @property
    def unsplit(self) -> Sequence[Term]:
        """The terms that are not among `form.terms`."""
        if isinstance(self.form, Saddle):
            return list(self.form.direct.values())
        return self.form.folded if isinstance(self.form, Splitting) else self.form.smooth


def _applies(algorithm: Algorithm, problem: Problem) -> bool:
    try:
        algorithm.form(problem)
    except forms.DoesNotApply:
        return False
    return True


def _denoising_form(problem: Problem) -> Saddle | None:
    """The dual form, where the data alone make the problem strongly convex."""
    if not all(observation.term.function.convexity for observation in problem.observations):
        return None
    try:
        form = forms.anchored_saddle(problem.terms)
    except forms.DoesNotApply:
        return None
    return None if any(observation.term in form.terms for observation in problem.observations) else form


def _values(setting: float | Sequence[float] | None) -> tuple[float, ...]:
    return () if setting is None else tuple(setting) if isinstance(setting, Sequence) else (setting,)


def _checked_steps(name: str, form: Form, steps: tuple[float, ...]) -> tuple[float, ...]:
    allowed = ALGORITHMS[name].steps
    if steps and allowed == "none":
        raise SettingError("step", f"{name} has no step: the data term fixes it. Remove the key")
    if len(set(steps)) > 1 and allowed == "one":
        raise SettingError("step", f"{name} converges only with a constant step; give one number")
    if allowed == "falling" and list(steps) != sorted(steps, reverse=True):
        raise SettingError("step", f"{name} converges only with steps that never rise")
    if isinstance(form, Composite) and steps:
        open_ended = name == "forward_backward"
        limit = (2 if open_ended else 1) / form.lipschitz
        if max(steps) >= limit if open_ended else max(steps) > limit * (1 + 1e-6):
            raise SettingError(
                "step",
                f"{max(steps):g} is outside the range in which {name} converges here, "
                f"0 < step {'<' if open_ended else '≤'} {limit:.6g}. Choose one inside it, or remove the key",
            )
    return steps


def _checked_relaxations(name: str, form: Form, controls: Controls, values: tuple[float, ...]) -> tuple[float, ...]:
    if not values:
        return values
    if not ALGORITHMS[name].relaxed:
        if set(values) == {1}:
            return ()
        raise SettingError("relaxation", f"{name} sets its own momentum and takes no relaxation; remove the key")
    limit = 1.5 if name == "dykstra" else 2.0
    if isinstance(form, Composite):
        limit = 2 - max(controls.steps, default=1.9 / form.lipschitz) * form.lipschitz / 2
    if max(values) >= limit:
        raise SettingError(
            "relaxation",
            f"{max(values):g} is outside the range in which {name} converges here, 0 < relaxation < {limit:.4g}. "
            "Choose one inside it, or remove the key",
        )
    return values


def _term_weights(name: str, problem: Problem, settings: Settings) -> dict[str, float]:
    if name != "ppxa":
        if settings.weights:
            raise SettingError("weights", f"only ppxa takes term weights, and the algorithm is {name}")
        return {}
    if not (settings.weights or settings.step):
        return {}
    sources = [term.source for term in problem.terms]
    entries = list(dict.fromkeys(sources))
    if settings.weights and len(settings.weights) != len(entries):
        raise SettingError("weights", f"give {len(entries)} weights, for {', '.join(entries)} in that order")
    given = dict(zip(entries, settings.weights or map(sources.count, entries), strict=True))
    return {term.name: given[term.source] / sources.count(term.source) / sum(given.values()) for term in problem.terms}


def takes_scaled_steps(observations: Sequence[Observation], priors: Sequence[Term], settings: Settings) -> bool:
    by_hand = settings.step or settings.relaxation or settings.weights
    return settings.algorithm == "auto" and not by_hand and suits_scaled_steps(observations, priors)


def plan(problem: Problem, settings: Settings) -> Plan:
    merge_on_variables(problem.terms)  # boxes that exclude each other fail here, whatever the algorithm
    name, reason = settings.algorithm, "the recipe asks for it"
    by_hand = settings.step or settings.relaxation or settings.weights
    dual = _denoising_form(problem) if name in ("auto", "primal_dual") and not by_hand else None
    if dual and (name == "primal_dual" or len(dual.terms) <= 1):
        why = "the data term is strongly convex, so accelerated dual steps need no linear solve and no FFT"
        return Plan("primal_dual", why if name == "auto" else f"{reason}; {why}", dual, accelerated_dual, Controls())
    if settings.iterations and not settings.count:
        raise SettingError("iterations", "only richardson_lucy takes a count; name it as `type`, or set max_iterations")
    if takes_scaled_steps(problem.observations, [term for term in problem.priors if term.weight], settings):
        with suppress(forms.DoesNotApply):
            why = "the blur is wide and the terms are smooth, so each unknown takes its own step with no linear solve"
            return Plan("scaled_fista", why, entrywise_composite(problem), scaled_fista, Controls())
    if name == "auto":
        name, reason = (
            "admm",
            "its linear step takes in the operators' whole spectrum, so it needs the fewest iterations",
        )
    try:
        form = ALGORITHMS[name].form(problem)
    except forms.DoesNotApply as refusal:
        others = ", ".join(other for other, algorithm in ALGORITHMS.items() if _applies(algorithm, problem))
        raise SettingError("type", f"{name} does not apply: {refusal}. These do: auto, {others}") from None
    controls = Controls(_checked_steps(name, form, _values(settings.step)))
    relaxations = _checked_relaxations(name, form, controls, _values(settings.relaxation))
    controls = Controls(controls.steps, relaxations, _term_weights(name, problem, settings))
    return Plan(name, reason, form, ALGORITHMS[name].solver, controls)
