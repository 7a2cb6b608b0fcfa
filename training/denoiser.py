"""The denoising network in PyTorch. `restorecli.priors.learned.network` is its twin in NumPy."""

from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from restorecli.priors.learned.colour import OPPONENT
from restorecli.priors.learned.description import BANDS, JPEG_FEATURES
from restorecli.priors.learned.network import ALIGNMENT, LIMIT
from training.camera import mix
from training.examples import Example

WIDTHS = (48, 64, 96)  # at a half, a quarter and an eighth of the picture's size
BLOCK_LEVELS = (0, 1, 2, 2, 1, 0)
CELL = ALIGNMENT
PATCH = 64
TWINS = 2  # in a batch


class Convolution(nn.Module):
    """Without bias. The weight is a matrix, (outputs, rows × columns × inputs), as Muon needs."""

    def __init__(self, inputs: int, outputs: int, side: int, gain: float = 1.0) -> None:
        super().__init__()
        self.side = side
        self.weight = nn.Parameter(torch.randn(outputs, side * side * inputs) * gain / (side * inputs**0.5))

    def kernel(self) -> Tensor:
        return self.weight.view(len(self.weight), self.side, self.side, -1).permute(0, 3, 1, 2)

    def forward(self, x: Tensor) -> Tensor:
        if self.side == 2:
            return functional.conv2d(x, self.kernel(), stride=2)
        return functional.conv2d(x, self.kernel(), padding=self.side // 2)


class Contrast(Convolution):
    """Reads a picture through kernels that sum to zero in each colour, so that an offset changes nothing."""

    def __init__(self, outputs: int, side: int, stride: int, gain: float = 1.0) -> None:
        super().__init__(3, outputs, side, gain)
        self.stride = stride

    def kernel(self) -> Tensor:
        kernel = super().kernel()
        return kernel - kernel.mean((2, 3), keepdim=True)

    def forward(self, x: Tensor) -> Tensor:
        padded = functional.pad(x, ((self.side - self.stride) // 2,) * 4, "replicate")
        with torch.autocast("cpu", enabled=False):  # bfloat16 would round faint noise away
            return functional.conv2d(padded, self.kernel(), stride=self.stride)


def unfolded(x: Tensor) -> Tensor:
    """Channels (row, column, channel) become 2 × 2 pixels."""
    count, _, height, width = x.shape
    pixels = x.permute(0, 2, 3, 1).reshape(count, height, width, 2, -1).transpose(2, 3)
    return pixels.reshape(count, 2 * height, 2 * width, -1).permute(0, 3, 1, 2)


class Modulation(torch.autograd.Function):
    """gain · x + threshold, both given by cell as (batch, rows, columns, channels).

    Autograd's own sums over the cells take a tenth of a training step; pooling is much faster.
    """

    @staticmethod
    def forward(context: Any, x: Tensor, gain: Tensor, threshold: Tensor) -> Tensor:
        context.save_for_backward(x, gain)
        result = torch.empty_like(x)
        torch.addcmul(
            threshold[:, :, None, :, None], cells(x, gain), gain[:, :, None, :, None], out=cells(result, gain)
        )
        return result

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor, ...]:
        x, gain = context.saved_tensors
        through = torch.empty_like(x)
        torch.mul(cells(slope, gain), gain[:, :, None, :, None], out=cells(through, gain))
        side = x.shape[2] // gain.shape[1]
        sums = (functional.avg_pool2d(y, side, divisor_override=1).permute(0, 2, 3, 1) for y in (slope * x, slope))
        return through, *sums


def cells(x: Tensor, grid: Tensor) -> Tensor:
    """A view of `x` as (batch, rows of cells, rows in a cell, columns of cells, columns in a cell, channels)."""
    return x.permute(0, 2, 3, 1).unflatten(2, (grid.shape[2], -1)).unflatten(1, (grid.shape[1], -1))


class Block(nn.Module):
    """x + second(relu(gain · first(x) + threshold)), where the noise of each cell sets gain and threshold."""

    def __init__(self, width: int, code: int) -> None:
        super().__init__()
        self.first, self.second = Convolution(width, width, 3, 1.4), Convolution(width, width, 3, 0.3)
        self.gain, self.threshold = nn.Linear(code, width), nn.Linear(code, width)

    def forward(self, x: Tensor, code: Tensor, strength: Tensor) -> Tensor:
        gain, threshold = 1 + self.gain(code), self.threshold(code) * strength
        return x + self.second(Modulation.apply(self.first(x), gain, threshold).relu_())


class Denoiser(nn.Module):
    def __init__(self, widths: tuple[int, ...] = WIDTHS, code: int = 48) -> None:
        super().__init__()
        fine, middle, coarse = widths
        self.code = nn.ModuleList([nn.Linear(3 + 2 * BANDS + JPEG_FEATURES, code), nn.Linear(code, code)])
        self.read = nn.ModuleList([Contrast(fine, 6, 2), Contrast(middle, 3, 1, 0.5), Contrast(coarse, 3, 1, 0.5)])
        self.level = Convolution(1, fine, 2, 0.2)
        self.down = nn.ModuleList([Convolution(fine, middle, 2), Convolution(middle, coarse, 2)])
        self.up = nn.ModuleList([Convolution(middle, 4 * fine, 1, 0.5), Convolution(coarse, 4 * middle, 1, 0.5)])
        self.blocks = nn.ModuleList([Block(widths[level], code) for level in BLOCK_LEVELS])
        self.write = Convolution(fine, 12, 3, 0.02)

    def forward(self, picture: Tensor, level: Tensor, spectrum: Tensor, jpeg: Tensor) -> Tensor:
        """The noise in `picture`, which is in opponent colours. `level` is in red, green and blue."""
        variance = functional.avg_pool2d(level**2, CELL).permute(0, 2, 3, 1)
        bands = variance.mean(-1, keepdim=True).sqrt() * spectrum.flatten(1)[:, None, None]
        features = torch.cat([variance.sqrt(), bands, jpeg[:, None, None].expand(*bands.shape[:3], -1)], -1)
        strength = features.square().mean(-1, keepdim=True).sqrt() + 1e-12
        with torch.autocast("cpu", enabled=False):
            code = self.code[1](self.code[0](features / strength).relu()).relu()
        variance = level.square().mean(1, keepdim=True)

        first = self.level(variance.sqrt())
        kind, strength = first.dtype, strength.to(first.dtype)
        fine = self.blocks[0](first + self.read[0](picture).to(kind), code, strength)
        x = self.down[0](fine) + self.read[1](functional.avg_pool2d(picture, 4)).to(kind)
        middle = self.blocks[1](x, code, strength)
        x = self.down[1](middle) + self.read[2](functional.avg_pool2d(picture, 8)).to(kind)
        x = self.blocks[3](self.blocks[2](x, code, strength), code, strength)
        x = self.blocks[4](middle + unfolded(self.up[1](x)), code, strength)
        x = self.blocks[5](fine + unfolded(self.up[0](x)), code, strength)
        limit = LIMIT * (variance + jpeg.square().sum(1)[:, None, None, None] / 4).sqrt() + 1e-12
        return limit * torch.tanh(unfolded(self.write(x)).float() / limit)


def opponent(picture: np.ndarray) -> np.ndarray:
    """A grey picture is luma with no chroma."""
    return mix(OPPONENT, picture) if len(picture) == 3 else np.concatenate([picture, 0 * picture, 0 * picture])


def tensors(examples: list[Example], rng: Generator | None = None) -> list[Tensor]:
    """Observed, level, spectrum, JPEG steps, clean and the mask of real channels.

    With a generator, the examples are cropped and their descriptions made as inexact as an estimate's.
    """
    rows = []
    for example in examples:
        window, gain, spectrum = np.s_[:], 1.0, example.noise.spectrum
        if rng is not None:
            top, left = CELL * rng.integers((example.clean.shape[1] - PATCH) // CELL + 1, size=2)
            window = np.s_[:, top : top + PATCH, left : left + PATCH]
            if example.measured or rng.random() < 0.15:
                error = 0.14 if example.measured else 0.05
                gain = float(np.exp(rng.normal(0, error)))
                spectrum = spectrum * np.exp(rng.normal(0, error, spectrum.shape) * np.linspace(0.6, 1.5, BANDS))
        real = np.arange(3) < len(example.clean)
        level = np.broadcast_to(gain * example.noise.level[window], (3, *example.clean[window].shape[1:]))
        observed, clean = opponent(example.observed[window]), opponent(example.clean[window])
        rows.append((observed, level, spectrum * real[:2, None], example.noise.jpeg, clean, real[:, None, None]))
    batch = [torch.from_numpy(np.array(column, np.float32)) for column in zip(*rows, strict=True)]
    return [x.contiguous(memory_format=torch.channels_last) if x.ndim == 4 else x for x in batch]


def mean_square(error: Tensor, real: Tensor) -> Tensor:
    return (error * real).square().mean((1, 2, 3)) * 3 / real.sum((1, 2, 3))


def squared_errors(network: nn.Module, batch: list[Tensor]) -> tuple[Tensor, Tensor]:
    """Each example's mean squared error, before and after."""
    *inputs, clean, real = batch
    noise = inputs[0] - clean
    return mean_square(noise, real), mean_square(noise - network(*inputs), real)


def fainter(noise: Tensor) -> Tensor:
    """Unrelated to the noise that it is made from. The fine grain fades the most, as it does under a blur."""
    turned = noise.flip(2, 3)
    coarse = functional.avg_pool2d(functional.avg_pool2d(turned, 3, 1, 1), 3, 1, 1)
    share, fine_share = torch.rand(2, len(noise), 1, 1, 1)
    return share.sqrt() * torch.lerp(coarse, turned, fine_share)


def loss(network: nn.Module, batch: list[Tensor]) -> Tensor:
    """Squared error on a logarithmic scale, so that every noise level counts.

    The floor, about half a photograph's usual error, keeps flat and nearly clean patches from ruling the gradient.
    The first examples get twins with fainter noise than is described, which must give the same results. The rounds of
    a deblurring show such pictures, and a network that has never met one shifts its colours.
    """
    observed, *description, clean, real = (torch.cat([x, x[:TWINS]]) for x in batch)
    noise = observed - clean
    observed[-TWINS:] = clean[:TWINS] + fainter(noise[:TWINS])
    restored = observed - network(observed, *description)
    after = mean_square(restored - torch.cat([clean[:-TWINS], restored[:TWINS].detach()]), real)
    return torch.log1p(after / (2 + 0.7 * mean_square(noise, real) ** 0.55)).mean()
