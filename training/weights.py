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


def load(network: nn.Module, path: Path) -> None:
    with np.load(path) as arrays:
        network.load_state_dict({name: torch.from_numpy(array) for name, array in arrays.items()})
