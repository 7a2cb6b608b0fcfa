"""A recipe's variables, operators and expressions, on one canvas."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import lcm

import numpy as np

from restorecli.build.canvas import Canvas
from restorecli.build.factory import ComponentFactory, errors_at
from restorecli.build.sizes import check_size
from restorecli.errors import ParameterError, RestoreError
from restorecli.operators.algebra import chain, transposed
from restorecli.operators.base import Operator, Space
from restorecli.operators.geometry import Placement, PointSpread
from restorecli.operators.points import gathered
from restorecli.operators.pointwise import ChannelMix, Slot
from restorecli.parameters import Array, Shape
from restorecli.problem import Linear
from restorecli.recipe.expressions import Added, Applied, Channel, Expression, Name, Scaled, parse_expression
from restorecli.recipe.model import Observed, Recipe
from restorecli.recipe.source import Key
from restorecli.recipe.specs import Spec


def _sizes(space: Space) -> str:
    is_grey = space.channels == 1 and not space.is_stacked
    return "×".join(map(str, space.spatial if is_grey else space.shape))


def _gaps(linear: Linear) -> list[Operator]:
    """The closing mask of an expression that is not known everywhere, such as a warp. Scalars may follow it."""
    links = [link for link in linear.outer.links if not isinstance(link.response, float)]
    return links[-1:] if linear.sole_variable and links and links[-1].marks_gaps else []


def _check_codomain(operator: Operator) -> None:
    """Parameters that do not suit the picture fail here, while their line of the recipe is known."""
    if not operator.codomain.size:
        raise ParameterError("it leaves no sample of the picture")


@dataclass
class ExpressionBuilder:
    """Builds operators and expressions, and records what they ask of the canvas."""

    recipe: Recipe
    factory: ComponentFactory
    channels: Mapping[str, int]  # by variable
    origin: Shape  # of the view in the whole picture, which is larger for a tile
    whole: Shape
    alignment: Shape = ()
    made: dict[Key, Operator] = field(default_factory=dict)  # each operator as its factory made it
    arguments: dict[Key, Linear] = field(default_factory=dict)  # what each was first applied to
    _placed: dict[tuple[object, ...], Operator] = field(default_factory=dict)
    _paddings: dict[Shape, Canvas] = field(default_factory=dict)
    _evaluated: dict[Expression, Linear] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.canvas, self.alignment = self.factory.canvas, (1,) * len(self.factory.canvas.view)

    def built(self, specs: Iterable[Spec]) -> list[Operator]:
        """Those of these operators that have been built."""
        return [self.made[spec.key] for spec in specs if spec.key in self.made]

    def point_spreads(self, specs: Iterable[Spec] | None = None) -> list[PointSpread]:
        """Of the blurs among these operators, or among all."""
        operators = self.made.values() if specs is None else self.built(specs)
        return [spread for operator in operators if (spread := operator.point_spread)]

    def seen_by(self, observation: Observed) -> Linear:
        """An observation's `of` expression, with variables of `points` as they were before a blur drew them."""
        key = (*observation.key, "of") if observation.key else ("image",)
        drawn = self.expression(observation.of, key)
        if not any(variable.points for variable in self.recipe.variables.values()):
            return drawn
        for spec in observation.operators:
            drawn = self.applied(spec, drawn)
        psf = next((spread.psf for spread in self.point_spreads(observation.operators)), None)
        with errors_at(self.recipe.source, key):
            return self._undrawn(parse_expression(observation.of), psf)

    def _undrawn(self, node: Expression, psf: Array | None) -> Linear:
        match node:
            case Name("image"):
                return self._undrawn(parse_expression(self.recipe.image or ""), psf)
            case Scaled(factor, argument):
                return self._undrawn(argument, psf).scaled(factor)
            case Added(left, right):
                return self._sum(self._undrawn(left, psf), self._undrawn(right, psf))
            case Applied(operator, False, Name(name) as argument) if self._draws(operator, name):
                points = self._evaluate(argument)
                return points.then(gathered(points.space, psf, self.factory.dtype))
        return self._evaluate(node)

    def _draws(self, operator: str, name: str) -> bool:
        variable = self.recipe.variables.get(name)
        return bool(variable and variable.points and self.point_spreads([self.recipe.operators[operator]]))

    def picture_space(self, channels: int) -> Space:
        return Space((channels, *self.canvas.size), len(self.canvas.size))

    def fills_canvas(self, spec: Spec) -> bool:
        """Whether a component acts on the whole canvas. The others see the view alone."""
        geometry = spec.geometry
        if geometry.periodic and not geometry.padded:
            # It joins the view's own edges, unless it belongs to a prior and the scene goes on past them.
            return geometry.on_canvas and spec.key[0] in ("operators", "potentials") and any(self.canvas.margin)
        return geometry.on_canvas

    def operator(self, spec: Spec, domain: Space) -> Operator:
        """One object for each use of a spec on a space, since the planner recognises a synthesis by identity."""
        use = spec.key, domain.shape, bool(domain.bands)
        if use not in self._placed:
            on_canvas = domain.spatial == self.canvas.size
            with errors_at(self.recipe.source, spec.key):
                made = self.factory.made(spec, domain)
                placed = made.placed_at(
                    Placement(
                        self.factory.dtype,
                        on_canvas and not self.canvas.provisional,
                        self.canvas.margin,
                        self.origin,
                        self.whole,
                    )
                )
                if spec.geometry.padded and on_canvas:
                    self.alignment = tuple(map(lcm, self.alignment, placed.alignment))
                _check_codomain(placed)
            self.made[spec.key], self._placed[use] = made, placed
        return self._placed[use]

    def applied(self, spec: Spec, argument: Linear) -> Linear:
        argument = argument if self.fills_canvas(spec) else self.canvas.cropped(argument)
        if spec.geometry.padded and argument.space.spatial != self.canvas.size:
            argument = self._aligned(spec, argument)
        self.arguments.setdefault(spec.key, argument)
        return argument.then(self.operator(spec, argument.space))

    def _aligned(self, spec: Spec, argument: Linear) -> Linear:
        """Pads with zeros what is not on the canvas, to a size that the frame takes."""
        space = argument.space
        multiples = self.operator(spec, space).alignment
        sizes = tuple(-(-n // multiple) * multiple for n, multiple in zip(space.spatial, multiples, strict=True))
        if sizes == space.spatial:
            return argument
        start = replace(self.canvas, view=space.spatial, margin=(0,) * space.ndim)
        self._paddings[sizes] = start
        return argument.then(transposed(start.crop(space.resized(sizes))))

    def _adjoint(self, name: str, argument: Linear) -> Linear:
        spec = self.recipe.operators[name]
        argument = argument if self.fills_canvas(spec) else self.canvas.cropped(argument)
        space = argument.space
        pictures = [self.picture_space(count) for count in dict.fromkeys([space.channels, *self.channels.values()])]
        pictures = pictures if self.fills_canvas(spec) else [one.resized(self.canvas.view) for one in pictures]
        declared = [self._declared_space(variable) for variable, one in self.recipe.variables.items() if one.shape]
        for domain in (*pictures, *declared, Space(space.shape, space.ndim), Space(space.shape[1:], space.ndim)):
            try:
                operator = self.operator(spec, domain) if len(domain.shape) > domain.ndim else None
            except RestoreError:
                continue
            if operator and operator.codomain.shape == space.shape:
                result = argument.then(self._placed.setdefault((spec.key, domain.shape, "T"), transposed(operator)))
                padding = self._paddings.get(domain.spatial) if domain.spatial != self.canvas.size else None
                return result.then(padding.crop(domain)) if padding and spec.geometry.padded else result
        self.operator(spec, pictures[-1])
        raise ParameterError(f"{name}.T cannot take an argument of size {_sizes(space)}, which {name} never gives")

    def _declared_space(self, name: str) -> Space:
        variable = self.recipe.variables[name]
        if variable.shape in (None, self.canvas.view):
            return self.picture_space(self.channels[name])
        assert variable.shape
        return Space((variable.channels or 1, *variable.shape), len(variable.shape))

    def analysis(self, name: str) -> Operator:
        """What takes a picture on the canvas to the variable."""
        picture, frame = Linear.variable(name, self._declared_space(name)), self.recipe.variables[name].coefficients
        return self.applied(self.recipe.operators[frame], picture).outer if frame else chain(picture.space)

    def _sum(self, left: Linear, right: Linear) -> Linear:
        gaps = _gaps(left) + _gaps(right)
        if left.space.shape != right.space.shape:
            left, right = self.canvas.cropped(left), self.canvas.cropped(right)
        if left.space.shape != right.space.shape:
            raise ParameterError(f"cannot add sizes {_sizes(left.space)} and {_sizes(right.space)}; is a .T missing?")
        return (left + right).then(*gaps)

    def _node(self, node: Expression) -> Linear:
        match node:
            case Name("image"):
                return self._evaluate(parse_expression(self.recipe.image or ""))
            case Name(name):
                space = self.analysis(name).codomain
                check_size(name, space.shape)  # a frame's coefficients may far outnumber the picture's samples
                return Linear.variable(name, space)
            case Scaled(factor, argument):
                return self._evaluate(argument).scaled(factor)
            case Added(left, right):
                return self._sum(self._evaluate(left), self._evaluate(right))
            case Applied(name, True, argument):
                return self._adjoint(name, self._evaluate(argument))
            case Applied(name, _, argument):
                return self.applied(self.recipe.operators[name], self._evaluate(argument))
        assert isinstance(node, Channel)
        inner = self._evaluate(node.argument)
        if node.index >= inner.space.channels:
            raise ParameterError(
                f"there is no channel {node.index}: the picture has {inner.space.channels}, counted from 0"
            )
        return inner.then(ChannelMix(inner.space, np.eye(inner.space.channels)[node.index]))

    def _evaluate(self, node: Expression) -> Linear:
        if node not in self._evaluated:
            self._evaluated[node] = self._node(node)
        return self._evaluated[node]

    def expression(self, text: str | tuple[str, ...], key: Key) -> Linear:
        """An expression, or a list of them stacked."""
        with errors_at(self.recipe.source, key):
            if isinstance(text, str):
                return self._evaluate(parse_expression(text))
            members = [self._evaluate(parse_expression(member)) for member in text]
            first, *others = (one.then(Slot(one.space, index, len(members))) for index, one in enumerate(members))
            for other in others:
                first = self._sum(first, other)
            return first
