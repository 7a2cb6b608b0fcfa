"""The trained weights, which lie beside this file. docs/training.md says how they are made."""

from pathlib import Path

import numpy as np

from restorecli.parameters import Array

Weights = dict[str, Array]


def read_weights(name: str, folder: Path = Path(__file__).parent) -> Weights:
    with np.load(folder / f"{name}.npz", allow_pickle=False) as arrays:
        return {key: array.astype(np.float32) for key, array in arrays.items()}


def dense(weights: Weights, layer: str, x: Array) -> Array:
    """A fully connected layer on the last axis."""
    result = x.reshape(-1, x.shape[-1]) @ weights[f"{layer}.weight"].T
    if f"{layer}.bias" in weights:
        result += weights[f"{layer}.bias"]
    return result.reshape(*x.shape[:-1], -1)


def relu(x: Array) -> Array:
    return np.maximum(x, 0, out=x)
