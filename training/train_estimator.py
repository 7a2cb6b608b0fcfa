"""Train the noise estimator: python -m training.train_estimator PICTURES RUN.

RUN receives estimator.npz, and the examples' statistics, which a second run reuses.
"""

import argparse
from pathlib import Path

import numpy as np
import torch

from training import estimator, weights
from training.estimator import Batch
from training.estimator_examples import Surveyed, dataset
from training.material import split

BATCH = 32  # from each of two groups
RATE = 2e-3
SET_SIZE = 20_000  # examples in a stored set, which has drawings of its own
DRAWINGS = 600


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder of clean pictures")
    parser.add_argument("run", type=Path, help="a folder for the weights and the examples")
    parser.add_argument("--examples", type=int, default=140_000)
    parser.add_argument("--steps", type=int, default=30_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=Path, help="exported weights to continue from")
    parser.add_argument("--threads", type=int, default=1)
    return parser.parse_args()


def stored_set(file: Path, pictures: list[Path], count: int, seed: list[int]) -> list[Batch]:
    if not file.exists():
        rng = np.random.default_rng(seed)
        material = Surveyed(pictures, max(DRAWINGS * count // SET_SIZE, 8), rng)
        torch.save([tuple(batch) for batch in dataset(material, count, rng)], file)
    return [Batch(*columns) for columns in torch.load(file, mmap=True)]


def rows(batch: Batch, chosen: torch.Tensor | slice) -> Batch:
    return Batch(*(column[chosen].float() for column in batch))


def main() -> None:
    options = arguments()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    options.run.mkdir(parents=True, exist_ok=True)
    (files, held_out), size, groups = split(options.pictures), min(SET_SIZE, options.examples), []
    for index in range(options.examples // size):
        groups += stored_set(options.run / f"{size}-{options.seed}-{index}.pt", files, size, [options.seed, index])
    validation = stored_set(options.run / f"{size}-held-out.pt", held_out, size // 16 + 1, [options.seed])
    network = estimator.Estimator(groups[0].windows.shape[-1], groups[0].cells.shape[-1])
    if options.start:
        weights.load(network, options.start)
    inner = [layer.weight for layer in (*network.own, *network.joint, network.summary)]
    outer = [weight for weight in network.parameters() if all(weight is not other for other in inner)]
    optimisers = [
        torch.optim.Muon(inner, weight_decay=0.15, ns_steps=4, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(outer, weight_decay=0.01, fused=True),
    ]
    sizes, losses = torch.tensor([float(len(group.unit)) for group in groups]), []
    for step in range(1, options.steps + 1):
        chosen = [groups[index] for index in torch.multinomial(sizes, 2, replacement=True)]
        loss = sum(estimator.loss(network, rows(group, torch.randint(len(group.unit), (BATCH,)))) for group in chosen)
        network.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = RATE * min(step / 100, 1 - step / options.steps)
                optimiser.step()
        losses.append(loss.item() / len(chosen))
        if step % 2000 == 0 or step == options.steps:
            network.eval()
            scores = [estimator.loss(network, rows(group, slice(None))).item() for group in validation]
            held_out_loss = np.average(scores, weights=[len(group.unit) for group in validation])
            print(f"step {step}, loss {np.mean(losses):.4f}, held out {held_out_loss:.4f}", flush=True)
            weights.export(network, options.run / "estimator.npz")
            network.train()
            losses = []


if __name__ == "__main__":
    main()
