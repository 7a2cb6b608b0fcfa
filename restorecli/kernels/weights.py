"""Trained weights, and the layers that both networks use. docs/training.md says how the weights are made."""

import hashlib
from functools import cache
from pathlib import Path

import numpy as np

from restorecli.parameters import Array

Weights = dict[str, Array]


def read_weights(file: Path) -> Weights:
    with np.load(file, allow_pickle=False) as arrays:
        return {key: array.astype(np.float32) for key, array in arrays.items()}


@cache
def weights_name(file: Path) -> str:
    """For reports: it changes whenever the weights do."""
    return f"{file.stem}-{hashlib.sha256(file.read_bytes()).hexdigest()[:12]}"


def dense(weights: Weights, layer: str, x: Array) -> Array:
    """A fully connected layer on the last axis."""
    result = x.reshape(-1, x.shape[-1]) @ weights[f"{layer}.weight"].T
    if f"{layer}.bias" in weights:
        result += weights[f"{layer}.bias"]
    return result.reshape(*x.shape[:-1], -1)


def relu(x: Array) -> Array:
    return np.maximum(x, 0, out=x)
