"""Degrade a true picture as the recipe says."""

import hashlib
from dataclasses import replace

import numpy as np

from restorecli.build import ProblemBuilder, Scene
from restorecli.build.canvas import Canvas
from restorecli.build.factory import errors_at
from restorecli.build.observations import degraded
from restorecli.build.sizes import zoom_of
from restorecli.engine.transforms.light import tone_curve
from restorecli.errors import PictureError
from restorecli.estimate.filling import filled
from restorecli.parameters import Array
from restorecli.problem import Linear
from restorecli.recipe import Recipe


def _generator(recipe: Recipe, scene: Scene, name: str) -> np.random.Generator:
    """Seeded by names, not by position, so that batch order does not matter."""
    identity = repr((scene.name, name, scene.window and tuple(map(int, scene.window[0]))))
    digest = hashlib.sha256(identity.encode(errors="backslashreplace")).digest()
    return np.random.default_rng([recipe.simulate.seed if recipe.simulate else 0, int.from_bytes(digest)])


def _degraded(recipe: Recipe, scene: Scene, name: str) -> Array:
    truth, observation = scene.observed[name], recipe.observations[name]
    own = replace(recipe, observations={name: observation})
    # A scene's spacing is an observation's, which is coarser than this truth's.
    zoom = zoom_of(recipe, observation.operators, truth.ndim - 1)
    spacing = scene.spacing and tuple(step * times for step, times in zip(scene.spacing, zoom, strict=True))
    # On the bare view a blur reflects, since nothing is known outside a true picture.
    builder = ProblemBuilder(own, replace(scene, spacing=spacing), {}, Canvas.bare(truth.shape[1:]), np.dtype(float))
    truth_variable = Linear.variable("truth", builder.expressions.picture_space(len(truth)))
    linear, keep = degraded(builder.expressions, observation, truth_variable)
    if np.any(np.remainder(truth.shape[1:], builder.expressions.alignment)):
        sizes = "×".join(map(str, builder.expressions.alignment))
        raise PictureError(
            f"a frame among the degradations needs sizes that are multiples of {sizes}; crop the picture"
        )
    truth_filled, transfer = filled(truth.astype(float)), observation.corrections.transfer
    if transfer in ("linear", "auto"):
        clean = linear.forward({"truth": truth_filled})
    else:
        tone = tone_curve(transfer, recipe, scene, name)
        clean = tone.values(linear.forward({"truth": tone.light(truth_filled)}))
    noise = builder.expressions.factory.made(observation.noise, linear.space).for_simulation(clean, keep)
    with errors_at(recipe.source, observation.noise.key):
        noisy = noise.sample(clean, _generator(recipe, scene, name))
    noisy = np.minimum(noisy, noise.ceiling)
    return (noisy if keep is None else noisy * keep).astype(np.result_type(truth, recipe.precision))


def degrade_scene(recipe: Recipe, scene: Scene) -> Scene:
    """The scene whose `observed` are the truth, as it would be observed. The truths become its references."""
    observed = {name: _degraded(recipe, scene, name) for name in recipe.observations}
    of_files = {key: declared for key, declared in scene.declared.items() if key not in observed}
    return replace(
        scene, observed=observed, references={**scene.observed, **scene.references}, limits={}, declared=of_files
    )
