"""The noise estimator in PyTorch, and its loss. `restorecli.estimate.noise.network` is its twin in NumPy."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from restorecli.estimate.noise.network import BY_BRIGHTNESS, BY_CHANNEL, BY_PLACE, HEADS, KNOTS, LOOSE, PENALTIES
from restorecli.kernels.octaves import OCTAVES

WIDTH, CELL_WIDTH = 192, 32
OPINIONS = 3 * OCTAVES + 2
JITTER = 0.03
NEGLIGIBLE = 0.4  # grey levels; errors in the estimate of a fainter noise hardly count
FAINT = 0.12  # nor do those in a part or an octave whose noise is this much fainter than the rest


class Batch(NamedTuple):
    """`WindowStatistics`, and the truth."""

    windows: Tensor
    cells: Tensor
    log_scale: Tensor
    position: Tensor
    place_terms: Tensor
    unit: Tensor
    true_position: Tensor  # of the part of each cell at which the level is scored
    level: Tensor
    scored: Tensor
    spectrum: Tensor
    direction: Tensor
    excess: Tensor
    piled_up: Tensor  # the share of the samples at each end


def regressors(position: Tensor, place_terms: Tensor) -> Tensor:
    hats = (1 - (position[..., None] * (KNOTS - 1) - torch.arange(KNOTS)).abs()).relu()
    channels = torch.eye(3)[: position.shape[2], None] * (position.shape[2] == 3)
    return torch.cat([x.expand(*position.shape, -1) for x in (hats, channels, place_terms[:, :, None])], -1).flatten(
        1, 3
    )


class Estimator(nn.Module):
    def __init__(self, window_features: int, cell_features: int) -> None:
        super().__init__()
        self.own = nn.ModuleList([nn.Linear(window_features, WIDTH), nn.Linear(WIDTH, WIDTH)])
        self.attention, self.summary = nn.Linear(WIDTH, HEADS), nn.Linear(WIDTH, WIDTH)
        self.joint = nn.ModuleList([nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, WIDTH)])
        self.opinion, self.context = nn.Linear(WIDTH, 2 * OPINIONS), nn.Linear(WIDTH, CELL_WIDTH)
        sizes = (cell_features, CELL_WIDTH), (CELL_WIDTH, CELL_WIDTH), (CELL_WIDTH, 2)
        self.cell = nn.ModuleList([nn.Linear(*size) for size in sizes])
        self.evidence, self.penalty = nn.Linear(WIDTH + 5, CELL_WIDTH), nn.Linear(CELL_WIDTH, len(PENALTIES))

    def regression(self, summary: Tensor, terms: Tensor, opinions: Tensor, shares: Tensor) -> Tensor:
        forms, weighted = torch.from_numpy(PENALTIES).float(), (shares * terms).mT
        gram, moments, mean_terms = weighted @ terms, weighted @ opinions, terms.mT @ shares
        with torch.no_grad():
            loose, spread = torch.linalg.solve(gram + LOOSE * forms.sum(0), moments), gram - mean_terms * mean_terms.mT
            parts = (BY_BRIGHTNESS, BY_CHANNEL, BY_PLACE)
            explained = [loose[:, part].mT @ spread[:, part, part] @ loose[:, part] for part in parts]
            unexplained = shares.mT @ (opinions - terms @ loose).square()
            figures = torch.cat([*explained, unexplained, (shares.mT @ shares).clamp(min=1 / 600)], 2)
        hidden = self.evidence(torch.cat([summary, (figures.relu() + 1e-4).log() / 2 + 2], 2)).relu()
        penalties = (3 * self.penalty(hidden)[:, 0] - 3).clamp(-9, 5).exp()
        return torch.linalg.solve((gram + torch.tensordot(penalties, forms, 1)).double(), moments.double()).float()

    def forward(self, batch: Batch) -> tuple[Tensor, ...]:
        """The regression's coefficients, the logarithm of the spectrum, its direction, and the excess at each end."""
        features = batch.windows
        if self.training:  # hides the fingerprints of single photographs
            features = features + JITTER * torch.randn_like(features)
        own = self.own[1](self.own[0](features).relu()).relu()
        attention = self.attention(own).softmax(1)
        summary = (attention[..., None] * own.unflatten(2, (HEADS, -1))).sum(1).flatten(1)[:, None]
        hidden = self.joint[1]((self.joint[0](own) + self.summary(summary)).relu()).relu()
        values, trust = self.opinion(hidden).chunk(2, 2)
        log_spectrum, direction, excess = (trust.softmax(1) * values).sum(1).split([2 * OCTAVES, OCTAVES, 2], 1)

        cells = (self.cell[0](batch.cells) + self.context(hidden)[:, :, None, None]).relu_()
        level, trust = self.cell[2](self.cell[1](cells).relu_()).flatten(1, 3).chunk(2, 2)
        terms, opinions = regressors(batch.position, batch.place_terms), level + batch.log_scale.flatten(1)[..., None]
        coefficients = self.regression(summary, terms, opinions, trust.softmax(1))
        return coefficients, log_spectrum.unflatten(1, (2, OCTAVES)), direction, excess


def loss(network: Estimator, batch: Batch) -> Tensor:
    """Mostly the absolute error in the logarithms of each cell's level and of each octave's."""
    coefficients, log_spectrum, direction, excess = network(batch)
    log_level = (regressors(batch.true_position, batch.place_terms) @ coefficients)[..., 0]
    found, true = log_level.clamp(-15, 15).exp() * batch.unit[:, None], batch.level.flatten(1)
    shares = batch.scored.flatten(1) / batch.scored.sum((1, 2, 3)).clamp(min=1)[:, None]

    def error(estimate: Tensor, truth: Tensor, floor: Tensor) -> Tensor:
        ratio = ((estimate + floor) / (truth + floor)).log()
        # Detail that is taken for noise is lost, so where there may be no noise at all the estimate should be low.
        # Where there plainly is some, a little too low leaves much of it.
        return (ratio.square() + 0.03**2).sqrt() + (ratio - 0.3).relu() + 0.7 * (-ratio - 0.03).clamp(0, 0.6)

    usual = true.median(1, keepdim=True).values
    levels = (shares * error(found, true, NEGLIGIBLE + FAINT * usual)).sum(1)
    planes = 1 + (batch.position.shape[2] == 3)
    typical = ((shares * (x + 1e-3).log()).sum(1).exp()[:, None, None] for x in (found, true))
    found_bands, true_bands = (
        x * y[:, :planes] for x, y in zip(typical, (log_spectrum.exp(), batch.spectrum), strict=True)
    )
    bands = error(found_bands, true_bands, NEGLIGIBLE + FAINT * true_bands.amax((1, 2), keepdim=True)).mean((1, 2))
    directions = (direction - batch.direction).abs().mean(1)
    ends = ((excess - batch.excess).abs() * (0.01 + batch.piled_up.sqrt())).sum(1)
    return (0.45 * levels + 0.55 * bands + 0.25 * directions + 0.3 * ends).mean()
