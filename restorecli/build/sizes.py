"""The sizes of the unknowns, worked backwards from the observations."""

from collections.abc import Iterator, Sequence
from math import log10, prod
from typing import NamedTuple

import numpy as np

from restorecli.build.factory import errors_at
from restorecli.build.scene import Scene
from restorecli.errors import ParameterError
from restorecli.operators.selection import per_axis
from restorecli.parameters import Shape
from restorecli.recipe.expressions import Added, Applied, Channel, Expression, Name, parse_expression
from restorecli.recipe.model import Recipe
from restorecli.recipe.specs import FileRef, Spec

LARGEST_UNKNOWN = 2**31  # samples


def check_size(what: str, shape: Sequence[int]) -> None:
    if (samples := prod(map(int, shape))) > LARGEST_UNKNOWN:
        count = f"{samples:,}" if samples < 10**18 else f"about 1e{log10(samples):.0f}"
        raise ParameterError(
            f"{what} would have {count} samples, over the limit of {LARGEST_UNKNOWN:,}; "
            "lower `factor`, `levels`, `shape` or `channels`"
        )


class Need(NamedTuple):
    """What an observation asks of a variable. Through `x[i]` it asks only for at least so many channels."""

    channels: int
    spatial: Shape
    exact: bool = True


def zoom_of(recipe: Recipe, operators: Sequence[Spec], ndim: int) -> Shape:
    """Samples of the operators' input to one of their output, on each axis."""
    zoom = (1,) * ndim
    for spec in operators:
        with errors_at(recipe.source, spec.key):
            zoom = tuple(
                old * int(new) for old, new in zip(zoom, per_axis(spec.geometry.zoom, ndim, "factor"), strict=True)
            )
            check_size("the unknown", zoom)
    return zoom


def _before(recipe: Recipe, scene: Scene, spec: Spec, need: Need, known: Sequence[Shape]) -> Need:
    """What an operator must be given. A size that is `known` settles what downsampling or a matrix leaves open."""

    def columns(parameter: str) -> int:
        value = spec.get(parameter)
        return int((scene.files[value.key] if isinstance(value, FileRef) else value.array).shape[-1])

    geometry = spec.geometry
    if geometry.channel_matrix:
        return Need(columns(geometry.channel_matrix), need.spatial)
    if geometry.sample_matrix:
        samples = columns(geometry.sample_matrix)
        fitting = (shape for shape in (*known, need.spatial) if prod(shape) == samples)
        return need._replace(spatial=next(fitting, (samples,)))
    zoom = np.array(zoom_of(recipe, [spec], len(need.spatial)))
    fitting = (
        shape for shape in known if len(shape) == len(zoom) and tuple(-(-np.array(shape) // zoom)) == need.spatial
    )
    return need._replace(spatial=next(fitting, tuple((zoom * need.spatial).tolist())))


def _traced(
    recipe: Recipe, scene: Scene, node: Expression, need: Need, known: Sequence[Shape]
) -> Iterator[tuple[str, Need]]:
    match node:
        case Name("image"):
            inner = [parse_expression(recipe.image or "")]
        case Name(variable):
            inner = []
            yield variable, need
        case Added(left, right):
            inner = [left, right]
        case Channel(index, argument):
            inner, need = [argument], Need(index + 1, need.spatial, exact=False)
        case Applied(operator, False, argument):
            inner, need = [argument], _before(recipe, scene, recipe.operators[operator], need, known)
        case _:
            inner = [node.argument]
    for part in inner:
        yield from _traced(recipe, scene, part, need, known)


def _needs(recipe: Recipe, scene: Scene) -> Iterator[tuple[str, Need]]:
    for name, observation in recipe.observations.items():
        known = [variable.shape for variable in recipe.variables.values() if variable.shape]
        known += [scene.references[name].shape[1:]] if recipe.simulate and name in scene.references else []
        need = Need(len(scene.observed[name]), scene.observed[name].shape[1:])
        for spec in reversed(observation.operators):
            need = _before(recipe, scene, spec, need, known)
        yield from _traced(recipe, scene, parse_expression(observation.of), need, known)


def unknown_sizes(recipe: Recipe, scene: Scene) -> tuple[Shape, dict[str, int]]:
    """The view, which the first observation sets, and each variable's number of channels."""
    for name, variable in recipe.variables.items():
        with errors_at(recipe.source, ("variables", name)):
            check_size(name, (variable.channels or 1, *(variable.shape or ())))
    needs = list(_needs(recipe, scene))
    view = needs[0][1].spatial if needs else next(one.shape for one in recipe.variables.values() if one.shape)

    def channels(name: str) -> int:
        own = [need for variable, need in needs if variable == name] or [need for _, need in needs]
        return next((need.channels for need in own if need.exact), max((need.channels for need in own), default=1))

    return view, {name: variable.channels or channels(name) for name, variable in recipe.variables.items()}
