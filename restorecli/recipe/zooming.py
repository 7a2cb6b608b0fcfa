"""What --zoom does to a degradation's operators, before they are checked."""

from collections.abc import Mapping, Sequence
from typing import Any

from restorecli.components.registry import factories, flagged_parameter
from restorecli.components.signatures import options, parameters_of
from restorecli.errors import RecipeError
from restorecli.parameters import Extent


def zoomed(operators: Sequence[Any], zoom: int) -> list[Any]:
    """With this factor in the operator that takes it, and the PSF models before it as wide as ever in the input."""
    for place, item in enumerate(operators):
        if (factory := _factory("operator", item)) and (name := flagged_parameter(factory, "zoom")):
            factor = item.get(name, zoom)
            if not isinstance(factor, int) or factor < 1:
                raise RecipeError(f"--zoom replaces one whole `{name}`, and the recipe has {factor}; use --set")
            before = [_rescaled_blur(blur, zoom / factor) for blur in operators[:place]]
            return [*before, {**item, name: zoom}, *operators[place + 1 :]]
    raise RecipeError("--zoom needs a recipe with a `downsample` operator; use the recipe `upscale`")


def _factory(kind: str, item: Any) -> Any:
    name = item.get("type") if isinstance(item, Mapping) else None
    return factories(kind).get(name) if isinstance(name, str) else None


def _rescaled_blur(item: Any, ratio: float) -> Any:
    name = (factory := _factory("operator", item)) and flagged_parameter(factory, "psf")
    if not (name and (model := _factory("psf", item.get(name)))):
        return item
    psf = dict(item[name])
    for key, parameter in parameters_of(model).items():
        if key in psf and parameter.marked(Extent):
            psf[key] = _scaled(psf[key], ratio, any(bare is int for bare, _ in options(parameter.annotation)))
    return {**item, name: psf}


def _scaled(value: Any, ratio: float, whole: bool) -> Any:
    if isinstance(value, list):
        return [_scaled(item, ratio, whole) for item in value]
    if not isinstance(value, int | float) or not abs(value) < 1e9:  # the grammar will complain
        return value
    return max(round(value * ratio), 1) if whole else value * ratio
