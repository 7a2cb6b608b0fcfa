"""Train the noise estimator: python -m training.train_estimator PICTURES RUN.

RUN receives estimator.npz, and the examples' statistics, which a second run reuses.
"""

import argparse
from pathlib import Path

import numpy as np
import torch

from training import estimator, weights
from training.material import split

BATCH = 96
RATE = 2e-3


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder of clean photographs")
    parser.add_argument("run", type=Path, help="a folder for the weights and the examples")
    parser.add_argument("--examples", type=int, default=40_000)
    parser.add_argument("--steps", type=int, default=12_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--drawings", type=int, default=1600, help="how many pictures to draw")
    parser.add_argument("--threads", type=int, default=1)
    return parser.parse_args()


def datasets(options: argparse.Namespace, name: str) -> list[list[torch.Tensor]]:
    """The examples to train on, and those held out."""
    part = estimator.PARTS[name]
    count = round(options.examples * part.size)
    stored = options.run / f"{name}-{count}-{options.drawings}-{options.seed}.pt"
    if not stored.exists():
        rng, (files, held_out) = np.random.default_rng(options.seed), split(options.pictures)
        training = estimator.dataset(part.material(files, options.drawings, rng), part, count, rng)
        validation = estimator.dataset(part.material(held_out, 64, rng), part, count // 40 + 1, rng)
        torch.save([training, validation], stored)
    return torch.load(stored)


def main() -> None:
    options = arguments()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    options.run.mkdir(parents=True, exist_ok=True)
    parts, validation = zip(*(datasets(options, name) for name in estimator.PARTS), strict=True)
    training = [torch.cat(columns) for columns in zip(*parts, strict=True)]
    network = estimator.Estimator(training[0].shape[2])
    inner = [layer.weight for layer in (*network.own, *network.joint, network.summary)]
    outer = [weight for weight in network.parameters() if all(weight is not other for other in inner)]
    optimisers = [
        torch.optim.Muon(inner, weight_decay=0.2, ns_steps=4, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(outer, weight_decay=0.01, fused=True),
    ]
    losses = []
    for step in range(1, options.steps + 1):
        chosen = torch.randint(len(training[0]), (BATCH,))
        windows = int(torch.randint(1, 9, ())) if step % 8 == 0 else None  # small pictures have few
        loss = estimator.loss(network, [column[chosen] for column in training], windows)
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = RATE * min(step / 100, 1 - step / options.steps)
            optimiser.step()
        losses.append(loss.item())
        if step % 2000 == 0 or step == options.steps:
            network.eval()
            held_out = [f"{estimator.loss(network, batch).item():.4f}" for batch in validation]
            print(f"step {step}, loss {np.mean(losses):.4f}; held out, by part:", *held_out, flush=True)
            network.train()
            losses = []
    weights.export(network, options.run / "estimator.npz")


if __name__ == "__main__":
    main()
