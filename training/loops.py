"""The short loops in which the denoiser is trained, with gradients through all the rounds, and their losses.

`restorecli.priors.learned.short_loops` is their twin in NumPy.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from restorecli.kernels.colour import OPPONENT
from restorecli.kernels.fourier import squared_gradient
from restorecli.kernels.octaves import octave_weights
from restorecli.priors.learned.description import ROUNDS
from restorecli.priors.learned.short_loops import GAP_ROUNDS, LEAST_NOISE
from restorecli.priors.learned.spectra import PSF_CORNER, SCENE_CORNER, compression_power, grain_power
from restorecli.sensor.srgb import SRGB_GAMMA, SRGB_KNEE, SRGB_OFFSET
from training.denoiser import Description
from training.lessons import PATCH, Lesson, opponent

TWINS = 2  # in a batch
BORDER = 4  # where a repeating patch meets itself
SHAPE = (PATCH, PATCH)
MIX = torch.from_numpy(OPPONENT)
GRADIENT = torch.from_numpy(squared_gradient(SHAPE))
OCTAVE_WEIGHTS = torch.from_numpy(octave_weights(SHAPE))


def stacked(values: list) -> Tensor:
    return torch.from_numpy(np.array(values, np.float32))


@dataclass(frozen=True)
class Batch:
    lessons: list[Lesson]
    clean: Tensor  # these two are in opponent colours
    observed: Tensor
    told: Description
    real: Tensor  # the channels that each picture has

    @classmethod
    def of(cls, lessons: list[Lesson]) -> "Batch":
        rows = []
        for one in lessons:
            noise, lost, real, shape = one.noise, one.noise.lost, np.arange(3) < len(one.clean), one.clean.shape[1:]
            level, lost_level = np.broadcast_to(noise.level, (3, *shape)), np.broadcast_to(lost.level, (3, *shape))[:1]
            told = level, noise.spectrum * real[:2, None], noise.direction, noise.jpeg
            told += lost_level, lost.spectrum, lost.direction, np.zeros(ROUNDS - 1)
            rows.append((opponent(one.clean), opponent(one.observed), real[:, None, None], *told))
        clean, observed, real, *told = (stacked(column) for column in zip(*rows, strict=True))
        return cls(lessons, clean, observed, Description(*told), real)

    def in_round(self, number: int) -> Tensor:
        return (torch.arange(1, ROUNDS) == min(number, ROUNDS - 1)).float().expand(len(self.clean), -1)

    def error(self, picture: Tensor, border: int = 0) -> Tensor:
        inner = np.s_[..., border : picture.shape[2] - border, border : picture.shape[3] - border]
        return ((picture - self.clean)[inner] * self.real).square().mean((1, 2, 3)) * 3 / self.real.sum((1, 2, 3))


def logarithmic(after: Tensor, before: Tensor) -> Tensor:
    """Every noise level counts alike. The floor keeps flat and nearly clean patches from ruling the gradient."""
    return torch.log1p(after / (2 + 0.45 * before**0.55)).mean()


def fainter(noise: Tensor) -> Tensor:
    """Unrelated to the noise that it is made from. The fine grain fades the most, as it does under a blur."""
    turned = noise.flip(2, 3)
    coarse = functional.avg_pool2d(functional.avg_pool2d(turned, 3, 1, 1), 3, 1, 1)
    share, fine_share = torch.rand(2, len(noise), 1, 1, 1)
    return share.sqrt() * torch.lerp(coarse, turned, fine_share)


def one_pass(network: nn.Module, batch: Batch) -> Tensor:
    return batch.observed - network(batch.observed, batch.told)


def one_pass_loss(network: nn.Module, batch: Batch) -> Tensor:
    """The first lessons get twins with fainter noise than is described, which must give the same results.

    Long loops show the network such pictures, and one that has never met them shifts their colours.
    """
    twins = batch.clean[:TWINS] + fainter((batch.observed - batch.clean)[:TWINS])
    observed = torch.cat([batch.observed, twins])
    restored = observed - network(observed, Description(*(torch.cat([x, x[:TWINS]]) for x in batch.told)))
    real, before = batch.real[:TWINS], batch.error(batch.observed)
    apart = ((restored[-TWINS:] - restored[:TWINS].detach()) * real).square().mean((1, 2, 3)) * 3 / real.sum((1, 2, 3))
    return logarithmic(torch.cat([batch.error(restored[:-TWINS]), apart]), torch.cat([before, before[:TWINS]]))


def filling(network: nn.Module, batch: Batch) -> Tensor:
    """Each round keeps the known samples, and takes the others from the round before."""
    gaps = stacked([np.broadcast_to(one.gaps, (3, *SHAPE)) for one in batch.lessons])
    picture = batch.observed
    for number in range(GAP_ROUNDS):
        change = torch.einsum("oc,nchw->nohw", MIX, gaps * torch.einsum("oc,nohw->nchw", MIX, picture - batch.observed))
        picture = batch.observed + change * batch.real
        picture = picture - network(picture, batch.told._replace(round=batch.in_round(number)))
    return picture


class Schedule(nn.Module):
    """The power that each round expects the last estimate's error to have, by frequency. It is trained too."""

    def __init__(self) -> None:
        super().__init__()
        self.log_power = nn.Parameter(torch.tensor([1.5, 1.0, -0.5]))
        self.log_corner = nn.Parameter(torch.tensor([-2.5, 0.0, 1.4]))
        self.tilt = nn.Parameter(torch.tensor([0.1, 0.25, 0.4]))
        self.log_chroma = nn.Parameter(torch.full((ROUNDS,), -1.5))
        self.log_psf_error = nn.Parameter(torch.zeros(ROUNDS))

    def error_power(self, number: int, detail: Tensor, noise: Tensor) -> Tensor:
        power = detail * self.log_power[number].exp() * (100 * noise / detail) ** self.tilt[number]
        channels = (self.log_chroma[number] * torch.tensor([0.0, 1, 1])).exp()[:, None, None]
        return power * channels / (GRADIENT + self.log_corner[number].exp())


def by_octave(power: Tensor) -> tuple[Tensor, Tensor]:
    moments = torch.einsum("mohw,nhw->nmo", OCTAVE_WEIGHTS, power)
    return (moments[:, 0] + 1e-8).sqrt(), moments[:, 1:] / (moments[:, :1] + 1e-8)


def toned(picture: Tensor, batch: Batch, to_light: bool) -> Tensor:
    """Between sRGB values and light, for the lessons whose blur acted on light."""
    is_grey, in_light = batch.real[:, 1:2] == 0, torch.tensor([one.in_light for one in batch.lessons]).view(-1, 1, 1, 1)
    x = torch.where(is_grey, picture, torch.einsum("oc,nohw->nchw", MIX, picture)).clamp(0, 270) / 255
    knee = ((SRGB_KNEE + SRGB_OFFSET) / (1 + SRGB_OFFSET)) ** SRGB_GAMMA
    if to_light:
        x = torch.where(x > SRGB_KNEE, ((x + SRGB_OFFSET) / (1 + SRGB_OFFSET)) ** SRGB_GAMMA, x * knee / SRGB_KNEE)
    else:
        curved = (1 + SRGB_OFFSET) * x.clamp(min=knee) ** (1 / SRGB_GAMMA) - SRGB_OFFSET
        x = torch.where(x > knee, curved, x * SRGB_KNEE / knee)
    return torch.where(in_light, 255 * torch.where(is_grey, x, torch.einsum("oc,nchw->nohw", MIX, x)), picture)


def deblurring(network: nn.Module, schedule: Schedule, batch: Batch) -> Tensor:
    """Each round is Wiener's correction of the last estimate, and then the network, told what that left."""
    told, response = (
        batch.told,
        torch.from_numpy(np.array([one.response for one in batch.lessons], np.complex64))[:, None],
    )
    detail, psf_variance = stacked([(one.detail, one.psf_variance) for one in batch.lessons]).T[..., None, None, None]
    passed, variance = response.abs().square(), told.level.square().mean((1, 2, 3), keepdim=True)
    signals = (passed * detail / (GRADIENT + SCENE_CORNER)).numpy()
    rounding = stacked(
        [compression_power(one.noise.jpeg, x, SHAPE) for one, x in zip(batch.lessons, signals, strict=True)]
    )
    grain = variance * stacked([grain_power(one.noise.spectrum, SHAPE) for one in batch.lessons])
    recorded = (grain + rounding + 1e-4 * variance + LEAST_NOISE * detail)[:, [0, 1, 1]]
    data, picture = torch.fft.rfft2(toned(batch.observed, batch, True)), batch.observed
    for number in range(ROUNDS):
        noise = recorded + schedule.log_psf_error[number].exp() * psf_variance * detail / (GRADIENT + PSF_CORNER)
        typical = noise[:, :1].mean((2, 3), keepdim=True)
        error = schedule.error_power(number, detail, typical)
        ratio = error / (passed * error + noise)
        estimate = torch.fft.rfft2(toned(picture, batch, True))
        corrected = torch.fft.irfft2(estimate + ratio * response.conj() * (data - response * estimate))
        picture = toned(corrected * batch.real, batch, False)

        left = ratio.square() * passed * noise
        (luma, direction), (chroma, _) = by_octave(left[:, 0]), by_octave(left[:, 1])
        deviation = (left[:, :1].mean((2, 3), keepdim=True) + 1e-8).sqrt()
        lost_spectrum, lost_direction = by_octave(((1 - ratio * passed).square() * error / detail)[:, 0])
        others = (typical - grain[:, :1].mean((2, 3), keepdim=True)).clamp(min=1e-3)
        now = Description(
            deviation * ((told.level.square() + others) / (variance + others)).sqrt(),
            torch.stack([luma, chroma], 1) / deviation[..., 0] * batch.real[:, :2, 0],
            direction,
            told.jpeg,
            detail.sqrt().expand(-1, -1, *SHAPE),
            lost_spectrum,
            lost_direction,
            batch.in_round(number),
        )
        picture = (picture - network(picture, now)) * batch.real
    return picture
