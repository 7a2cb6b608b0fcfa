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


def grow(network: nn.Module, path: Path) -> None:
    """Load the weights of a network that may be narrower. New channels feed nothing, so the function is the same."""
    modules = dict(network.named_modules())
    with np.load(path) as arrays:
        for name, weight in network.state_dict().items():
            old = torch.from_numpy(arrays[name]).float()
            if weight.ndim == 1:
                weight[: len(old)] = old
                continue
            pixels = 4 if name.startswith("up.") else 1  # each has its own outputs
            taps = getattr(modules[name.rpartition(".")[0]], "side", 1) ** 2
            old, new = (x.view(pixels, len(x) // pixels, taps, -1) for x in (old, weight))
            new *= 0.7 * old.std() / new.std()
            new[:, : old.shape[1]] = 0
            new[:, : old.shape[1], :, : old.shape[3]] = old
