"""The denoising network in PyTorch. `restorecli.priors.learned.network` is its twin in NumPy."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from restorecli.priors.learned.network import ALIGNMENT, LIMIT, LOST_REACH, NOISE_FEATURES

WIDTHS = (48, 80, 128)  # at a half, a quarter and an eighth of the picture's size
BLOCK_LEVELS = (0, 1, 2, 2, 1, 0)
FEATURES = 53  # of a cell
TINY = 1e-12


class Description(NamedTuple):
    """A batch of `NoiseDescription`."""

    level: Tensor  # in red, green and blue
    spectrum: Tensor
    direction: Tensor
    jpeg: Tensor
    lost_level: Tensor
    lost_spectrum: Tensor
    lost_direction: Tensor
    round: Tensor  # whether it is the second, and whether a later one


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


def conditions(told: Description) -> tuple[Tensor, Tensor]:
    """Each cell's features, which have no scale, and its strength."""

    def by_cell(level: Tensor) -> Tensor:
        return functional.avg_pool2d(level**2, ALIGNMENT).permute(0, 2, 3, 1) + TINY

    def everywhere(values: Tensor) -> Tensor:
        return values.flatten(1)[:, None, None].expand(*variance.shape[:3], -1)

    variance, lost = by_cell(told.level), by_cell(told.lost_level).sqrt()
    level = variance.mean(-1, keepdim=True).sqrt()
    bands, lost_bands = level * everywhere(told.spectrum), lost * everywhere(told.lost_spectrum)
    sizes = torch.cat([variance.sqrt(), bands, everywhere(told.jpeg), lost_bands], -1)
    strength = (sizes.square().sum(-1, keepdim=True) / NOISE_FEATURES).sqrt()
    directions = level * everywhere(told.direction * told.spectrum[:, :1])
    lost_directions = lost * everywhere(told.lost_direction * told.lost_spectrum[:, None])
    roots = (torch.cat([bands, lost_bands], -1) / strength + 1e-4).sqrt()
    scaled = torch.cat([sizes, directions, lost_directions], -1) / strength
    return torch.cat([scaled, roots, everywhere(told.round)], -1), strength


class Denoiser(nn.Module):
    def __init__(self, widths: tuple[int, ...] = WIDTHS, code: int = 64) -> None:
        super().__init__()
        fine, middle, coarse = widths
        self.code = nn.ModuleList([nn.Linear(FEATURES, code), nn.Linear(code, code)])
        self.read = nn.ModuleList([Contrast(fine, 6, 2), Contrast(middle, 3, 1, 0.5), Contrast(coarse, 3, 1, 0.5)])
        self.level = Convolution(2, fine, 2, 0.2)
        self.down = nn.ModuleList([Convolution(fine, middle, 2), Convolution(middle, coarse, 2)])
        self.up = nn.ModuleList([Convolution(middle, 4 * fine, 1, 0.5), Convolution(coarse, 4 * middle, 1, 0.5)])
        self.blocks = nn.ModuleList([Block(widths[level], code) for level in BLOCK_LEVELS])
        self.write = Convolution(fine, 12, 3, 0.02)

    def forward(self, picture: Tensor, told: Description) -> Tensor:
        """The error in `picture`, which is in opponent colours."""
        with torch.autocast("cpu", enabled=False):
            features, strength = conditions(told)
            code = self.code[1](self.code[0](features).relu()).relu()
        variance = told.level.square().mean(1, keepdim=True) + TINY
        lost = told.lost_level * told.lost_spectrum.square().mean(1).sqrt()[:, None, None, None]

        first = self.level(torch.cat([variance.sqrt(), lost], 1).contiguous(memory_format=torch.channels_last))
        kind, strength = first.dtype, strength.to(first.dtype)
        picture = picture.contiguous(memory_format=torch.channels_last)
        fine = self.blocks[0](first + self.read[0](picture).to(kind), code, strength)
        x = self.down[0](fine) + self.read[1](functional.avg_pool2d(picture, 4)).to(kind)
        middle = self.blocks[1](x, code, strength)
        x = self.down[1](middle) + self.read[2](functional.avg_pool2d(picture, 8)).to(kind)
        x = self.blocks[3](self.blocks[2](x, code, strength), code, strength)
        x = self.blocks[4](middle + unfolded(self.up[1](x)), code, strength)
        x = self.blocks[5](fine + unfolded(self.up[0](x)), code, strength)
        compression = told.jpeg.square().sum(1)[:, None, None, None] / 4
        limit = LIMIT * (variance + compression + (LOST_REACH * lost) ** 2).sqrt()
        return limit * torch.tanh(unfolded(self.write(x)).float() / limit)
