"""`restore explain`: the objective, the graph, the algorithm and its splitting, and why."""

from collections.abc import Mapping
from typing import Any

from restorecli.build import ProblemBuilder, Scene
from restorecli.components.signatures import parameters_of
from restorecli.engine.checking import planned
from restorecli.operators.base import Space
from restorecli.planner import Plan
from restorecli.problem import Linear, Term
from restorecli.recipe.model import Recipe, is_adaptive, is_set, setting
from restorecli.recipe.specs import FileRef, Inline, Spec
from restorecli.solvers.forms import Composite, Saddle


def _text(value: Any) -> str:
    if isinstance(value, Spec):
        return _call(value)
    if isinstance(value, tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, FileRef | Inline):
        return value.path.name if isinstance(value, FileRef) else f"<{_sizes(value.array.shape)} array>"
    return "…" if isinstance(value, Mapping) else f"{value:.4g}" if isinstance(value, float) else str(value)


def _call(spec: Spec, *arguments: str) -> str:
    stated = [f"{name}={_text(value)}" for name, value in spec.values.items() if name not in ("of", "weight")]
    inside = "; ".join(filter(None, [", ".join(arguments), ", ".join(stated)]))
    return f"{spec.type or ''}({inside})" if inside else str(spec.type)


def _sizes(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape))


def _data_formula(builder: ProblemBuilder, name: str) -> str:
    observation = builder.recipe.observations[name]
    estimate = (builder.recipe.image or "image") if observation.of == "image" else observation.of
    for spec in observation.operators:
        estimate = f"{spec.type}({estimate})"
    values = {key: _text(observation.noise.get(key)) for key in parameters_of(observation.noise.factory)}
    formula = builder.observations[name].noise.written_out()
    return formula.format_map(values | {"u": estimate, "z": f"z_{name}" if observation.key else "z"})


def _prior_formula(recipe: Recipe, entry: Spec) -> str:
    of = setting(entry, "of")
    call = _call(entry, str(recipe.image) if of == "image" else _text(of))
    return f"ι[{call}]" if is_set(entry) else f"{_text(setting(entry, 'weight'))} × {call}"


def _route(linear: Linear) -> str:
    def names(links: Any) -> list[str]:
        return [f"{type(link.of).__name__}*" if hasattr(link, "of") else type(link).__name__ for link in links]

    addends = [" → ".join([name, *names(part.links)]) for name, part in linear.parts.items()]
    start = addends[0] if len(addends) == 1 else f"({' + '.join(f'[{addend}]' for addend in addends)})"
    return " → ".join([start, *names(linear.outer.links)])


def _node(term: Term) -> str:
    function = term.function
    traits = {
        "set": function.is_set,
        "quadratic": function.quadratic,
        "smooth": function.lipschitz,
        "separable": function.separable,
    }
    held = ", ".join(name for name, holds in traits.items() if holds) or "has a prox"
    return f"  {term.name}: {_route(term.linear)}  [{held}]"


def _variable(name: str, space: Space) -> str:
    kind = f"{len(space.bands)} subbands, " if space.bands else ""
    return f"  {name}: {_sizes(space.spatial)}, {kind}{space.channels} channel(s), {space.size:,} unknowns"


def _splitting(chosen: Plan) -> list[str]:
    def listed(title: str, terms: Any) -> list[str]:
        return [f"  {title}:", *(f"    {term.name}: {_route(term.linear)}" for term in terms)] if terms else []

    form = chosen.form
    if isinstance(form, Composite):
        smooth = listed(f"gradient step, Lipschitz constant {form.lipschitz:.6g}", form.smooth)
        return smooth + listed("joint prox", form.terms)
    if isinstance(form, Saddle):
        return listed("on the variables", chosen.unsplit) + listed("dualised", form.terms)
    exactness = "exact" if form.linear_step.exact else "iterative, tightening as the solve goes on"
    return [
        *listed("an auxiliary variable and a prox each", form.terms),
        *listed("inside the linear step", form.folded),
        f"  linear step ({exactness}): {form.linear_step.description}",
    ]


def _objective(builder: ProblemBuilder, estimated: list[str]) -> list[str]:
    recipe = builder.recipe
    formulas = [_data_formula(builder, name) for name in recipe.observations]
    formulas += [_prior_formula(recipe, entry) for entry in recipe.potentials or ()]
    operators = [
        (str(spec.type), spec) for observation in recipe.observations.values() for spec in observation.operators
    ]
    lines = ["Objective", f"  minimise over {', '.join(builder.problem.variables)}"]
    lines += [f"  {'+' if index else ' '} {formula}" for index, formula in enumerate(formulas)]
    lines += [f"  where {name} = {_call(spec)}" for name, spec in [*operators, *recipe.operators.items()]]
    if estimated:
        lines.append(f"  estimated from each picture: {', '.join(estimated)}")
    return lines


def _graph(builder: ProblemBuilder) -> list[str]:
    problem, canvas = builder.problem, builder.canvas
    lines = ["Graph", *(_variable(name, space) for name, space in problem.variables.items())]
    if canvas.enlarged:
        lines.append(f"  canvas: {_sizes(canvas.size)}, estimated whole and then cropped to {_sizes(canvas.view)}")
    lines += map(_node, problem.terms)
    return lines + [f"  {term.name}: {_route(term.linear)}  [adaptive]" for term in builder.priors.adaptive]


def _algorithm(recipe: Recipe, chosen: Plan) -> list[str]:
    lines = [f"Algorithm: {chosen.algorithm}", f"  because {chosen.reason}"]
    if adaptive := [str(entry.type) for entry in recipe.potentials or () if is_adaptive(entry)]:
        lines.append(f"  {adaptive[0]} is solved as a short sequence of convex problems; this is the last")
    return lines


def explain_scene(recipe: Recipe, scene: Scene) -> str:
    draft, chosen = planned(recipe, scene, estimating=True)
    builder = draft.on_canvas
    sections = [_objective(builder, list(draft.chosen)), _graph(builder), _algorithm(draft.recipe, chosen)]
    sections.append(["Splitting", *_splitting(chosen)])
    if draft.warnings:
        sections.append(["Warnings", *(f"  {warning}" for warning in draft.warnings)])
    return "\n\n".join("\n".join(lines) for lines in sections)
