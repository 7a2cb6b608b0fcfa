"""Run recipes on arrays, in process."""

import numpy as np

from restorecli.engine import Scene, restore_scene
from restorecli.recipe import load_recipe

EXACT = {"precision": "float64", "tolerance": 1e-6, "max_iterations": 20000}


def scene_of(*pictures, names=("input",), **fields):
    """Pictures are (channels, *spatial)."""
    return Scene("picture", dict(zip(names, pictures, strict=True)), **fields)


def restored(recipe, *pictures, **fields):
    checked = load_recipe(recipe)
    return restore_scene(checked, scene_of(*pictures, names=checked.observations, **fields))


def gaussian(sigma, *operators, **keys):
    return {"operators": list(operators), "noise": {"type": "gaussian", "sigma": sigma, **keys}}


def blocks(shape, seed=0):
    """A picture of flat patches on a ramp, between about 40 and 220."""
    rng, places = np.random.default_rng(seed), np.indices(shape[1:])
    picture = np.zeros(shape) + 60 + 40 * places[-1] / shape[-1]
    for _ in range(5):
        corner = [rng.integers(-size // 4, size) for size in shape[1:]]
        inside = np.all([(c <= at) & (at <= c + n // 2) for c, at, n in zip(corner, places, shape[1:], strict=True)], 0)
        picture[:, inside] = rng.uniform(40, 220, (shape[0], 1))
    return picture


def noisy(picture, sigma, seed=1):
    return picture + sigma * np.random.default_rng(seed).standard_normal(picture.shape)


def relative_error(found, expected):
    return np.linalg.norm(np.ravel(found) - np.ravel(expected)) / np.linalg.norm(expected)
