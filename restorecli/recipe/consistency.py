"""The checks that cross between a recipe's sections."""

from restorecli.components.registry import flagged_parameter
from restorecli.errors import ParameterError
from restorecli.recipe.expressions import Applied, Name, parse_expression, walk
from restorecli.recipe.model import Recipe
from restorecli.recipe.source import Key, shown, suggestion
from restorecli.recipe.specs import Spec, plain


def check_consistency(recipe: Recipe) -> None:
    _check_names(recipe)
    for spec in recipe.all_operators if recipe.joint_time else ():
        if flagged_parameter(spec.factory, "psf") or spec.geometry.zoom != 1:
            raise recipe.source.error(("time",), f"`joint` is for denoising, and {spec.type} would act along time too")
    if recipe.simulate:
        _check_simulation(recipe)
    for psf in recipe.open_psfs:
        if psf.geometry.measured != "stars":
            _check_found_alone(recipe, psf)


def _check_found_alone(recipe: Recipe, psf: Spec) -> None:
    """A picture shows the sum of its blurs, at its own pixel size."""
    name = recipe.observation_with(psf)
    operators = recipe.observations[name].operators if name else ()
    blurs = [spec for spec in operators if flagged_parameter(spec.factory, "psf")]
    if [spec.key for spec in blurs] != [psf.key[:-1]] or any(spec.geometry.zoom != 1 for spec in operators):
        raise recipe.source.error(
            psf.key,
            "`auto` finds the one blur of a degradation that has no other, no downsampling and no list of PSFs; "
            "state this PSF, or deblur in a run of its own",
        )


def _check_expression(recipe: Recipe, text: str, key: Key) -> None:
    try:
        nodes = list(walk(parse_expression(text)))
    except ParameterError as error:
        raise recipe.source.error(key, str(error)) from None
    names = [*recipe.variables] if key == ("image",) else [*recipe.variables, "image"]
    for node in nodes:
        if isinstance(node, Applied) and node.operator not in recipe.operators:
            advice = suggestion(node.operator, recipe.operators) if recipe.operators else "name it under `operators`"
            raise recipe.source.error(key, f"unknown operator {shown(node.operator)}; {advice}")
        if isinstance(node, Name) and node.name not in names:
            raise recipe.source.error(key, f"unknown variable {shown(node.name)}; {suggestion(node.name, names)}")
        if node == Name("image") and recipe.image is None:
            raise recipe.source.error(
                key,
                "there are several variables, so say what the picture is, as in `image: u + v`, or name one here",
            )


def _check_names(recipe: Recipe) -> None:
    for name, variable in recipe.variables.items():
        if name in recipe.operators:
            raise recipe.source.error(("variables", name), "also names an operator; rename one of them")
        if variable.coefficients and variable.coefficients not in recipe.operators:
            advice = suggestion(variable.coefficients, recipe.operators)
            raise recipe.source.error(("variables", name, "coefficients"), f"unknown operator; {advice}")
    if not recipe.observations and not (recipe.potentials and any(one.shape for one in recipe.variables.values())):
        raise recipe.source.error((), "with no observation, a recipe needs a variable with a `shape`, and `potentials`")
    uses: list[tuple[str, Key]] = [(recipe.image, ("image",))] if recipe.image else []
    uses += [
        (observation.of, (*observation.key, "of") if observation.key else ("variables",))
        for observation in recipe.observations.values()
    ]
    for entry in recipe.potentials or ():
        of = entry.values.get("of", "image")
        uses += [(text, (*entry.key, "of")) for text in ([of] if isinstance(of, str) else of)]
    uses += [(text, ("output", "images", name)) for name, text in recipe.output.images.items()]
    if not recipe.output.images:
        uses.append(("image", ("output",)))
    for text, key in uses:
        _check_expression(recipe, text, key)


def _check_simulation(recipe: Recipe) -> None:
    if recipe.open_psfs:
        message = "to simulate this blur, give a file or a model with all its numbers, or pass --psf"
        raise recipe.source.error(recipe.open_psfs[0].key, message)
    for observation in recipe.observations.values():
        stated = plain(observation.noise)
        for name in ("sigma", "gain", "scale"):
            if stated.get(name) == "auto" and stated.get("bsnr") is None:
                raise recipe.source.error(observation.noise.key, f"to simulate this noise, give `{name}` a number")
