"""Weights as plain half-precision arrays."""

from pathlib import Path

import numpy as np
import torch
from torch import nn


def export(network: nn.Module, path: Path) -> None:
    """Replace `path` in one step, so that a reader never finds half a file."""
    arrays = {name: value.numpy().astype(np.float16) for name, value in network.state_dict().items()}
    unfinished = path.with_suffix(".part.npz")
    np.savez_compressed(unfinished, **arrays)
    unfinished.replace(path)


def blend(path: Path, other: Path, share: float) -> None:
    """Move the weights in `path` this share of the way to those in `other`."""
    with np.load(path) as own, np.load(other) as others:
        arrays = {name: (1 - share) * own[name].astype(np.float32) + share * others[name] for name in own}
    np.savez_compressed(path, **{name: array.astype(np.float16) for name, array in arrays.items()})


def load(network: nn.Module, path: Path) -> None:
    with np.load(path) as arrays:
        network.load_state_dict({name: torch.from_numpy(array) for name, array in arrays.items()})
