"""`restore degrade`."""

from typing import TYPE_CHECKING, Any

import click

from restorecli.cli.options import batch_options, recipe_options, tiling_options
from restorecli.cli.run import run_and_print
from restorecli.errors import RecipeError

if TYPE_CHECKING:
    from restorecli.recipe import Recipe


@click.command()
@recipe_options
@batch_options
@tiling_options
def degrade(recipe: "Recipe", quiet: bool, as_json: bool, **options: Any) -> None:
    """Apply a recipe's degradation to clean pictures.

    Nothing is restored. Noise is added if the recipe gives its numbers, seeded by `simulate.seed` (default 0)
    and the picture's name.

    \b
      restore degrade experiment.yaml -o degraded
      restore degrade denoise clean/ --set 'degradation.noise={type: gaussian, sigma: 20}' -o noisy
    """
    from restorecli.batch import BatchOptions

    if recipe.observations and all(
        not observation.operators and observation.noise.product.chooses_its_kind
        for observation in recipe.observations.values()
    ):
        raise RecipeError(
            f"{recipe.name} states no degradation, so nothing would change; "
            "add --psf, --mask, or noise, as in --set 'degradation.noise={type: gaussian, sigma: 20}'"
        )
    run_and_print(recipe, BatchOptions(**options, degrade=True), quiet=quiet, as_json=as_json)
