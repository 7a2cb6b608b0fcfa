"""Train the denoiser: python -m training.train_denoiser PICTURES RUN (--steps N | --minutes M).

RUN receives denoiser.npz and a checkpoint, from which the same command resumes.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from training import denoiser, examples, weights
from training.material import Material, Vivid, split

BATCH = 15
NEW_EXAMPLES = 3  # a step
WEIGHT_DECAY = 0.08
WARM_UP = 100  # steps
PLATEAU = 0.25  # share of the run at the full rate, which then falls linearly to zero
AVERAGE_EVERY = 8  # steps


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder of clean photographs")
    parser.add_argument("run", type=Path, help="a folder for the weights and the checkpoint")
    length = parser.add_mutually_exclusive_group(required=True)
    length.add_argument("--steps", type=int, help="end at this step; reproducible")
    length.add_argument("--minutes", type=float, help="end this long from now, however many steps that is")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rate", type=float, default=1.8e-3, help="the highest learning rate")
    parser.add_argument("--start", type=Path, help="exported weights to continue from")
    parser.add_argument("--drawings", type=int, default=800, help="how many pictures to draw")
    parser.add_argument("--save-every", type=float, default=180, metavar="SECONDS")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--float32", action="store_true", help="for processors without bfloat16")
    return parser.parse_args()


def optimisers(network: denoiser.Denoiser) -> list[torch.optim.Optimizer]:
    """Muon for the inner convolutions, and Adam for the few weights that meet the picture or the description."""
    inner = [
        module.weight
        for module in network.modules()
        if type(module) is denoiser.Convolution and module not in (network.level, network.write)
    ]
    outer = [weight for weight in network.parameters() if all(weight is not other for other in inner)]
    return [
        torch.optim.Muon(inner, weight_decay=WEIGHT_DECAY, ns_steps=4, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(outer, betas=(0.9, 0.99), weight_decay=0, fused=True),
    ]


def validation_batches(material: Material) -> dict[str, list[torch.Tensor]]:
    rng = np.random.default_rng(0)
    kinds = {
        "grey 25": lambda: examples.with_white_noise(material.patch(rng, True), 25, rng),
        "colour 25": lambda: examples.with_white_noise(material.patch(rng, False), 25, rng),
        "grey 3": lambda: examples.with_white_noise(material.patch(rng, True), 3, rng),
        "jpeg": lambda: examples.jpeg(material, rng),
        "camera": lambda: examples.camera(material, rng),
    }
    return {name: denoiser.tensors([make() for _ in range(24)]) for name, make in kinds.items()}


@torch.no_grad()
def gains(network: torch.nn.Module, batches: dict[str, list[torch.Tensor]]) -> str:
    """The mean gain in dB on each batch."""
    errors = {name: denoiser.squared_errors(network, batch) for name, batch in batches.items()}
    return ", ".join(f"{name} {10 * (old / new).log10().mean():.3f}" for name, (old, new) in errors.items())


def main() -> None:
    options, started = arguments(), time.monotonic()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    network = denoiser.Denoiser()
    if options.start:
        weights.load(network, options.start)
    average = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(0.97))
    muon, adam = optimisers(network)
    parts = {"network": network, "average": average, "muon": muon, "adam": adam}

    options.run.mkdir(parents=True, exist_ok=True)
    checkpoint, step, progress = options.run / "checkpoint.pt", 0, 0.0
    if checkpoint.exists():
        state = torch.load(checkpoint)
        step, progress = state["step"], state["progress"]
        for name, part in parts.items():
            part.load_state_dict(state[name])

    rng = np.random.default_rng([options.seed, step])
    files, held_out = split(options.pictures)
    pool = examples.Pool(Vivid(files, options.drawings, rng), rng)
    validation = validation_batches(Material(held_out, 16, np.random.default_rng(1)))
    resumed_at, saved, losses = progress, time.monotonic(), []
    while progress < 1:
        step += 1
        rate = options.rate * min(step / WARM_UP, 1, (1 - progress) / (1 - PLATEAU))
        muon.param_groups[0]["lr"], adam.param_groups[0]["lr"] = rate, 0.7 * rate
        pool.renew(NEW_EXAMPLES)
        with torch.autocast("cpu", torch.bfloat16, enabled=not options.float32):
            loss = denoiser.loss(network, denoiser.tensors(pool.sample(BATCH), rng))
        network.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
            muon.step()
            adam.step()
        losses.append(loss.item())
        if step % AVERAGE_EVERY == 0:
            average.update_parameters(network)

        if options.steps:
            progress = step / options.steps
        else:
            progress = resumed_at + (1 - resumed_at) * (time.monotonic() - started) / (60 * options.minutes)
        if progress >= 1 or time.monotonic() - saved > options.save_every:
            state = {name: part.state_dict() for name, part in parts.items()} | {"step": step, "progress": progress}
            torch.save(state, checkpoint.with_suffix(".part"))
            checkpoint.with_suffix(".part").replace(checkpoint)
            weights.export(average.module, options.run / "denoiser.npz")
            status = f"{time.strftime('%X')} step {step} ({progress:.0%}), loss {np.mean(losses):.4f}"
            print(f"{status}; held-out gain in dB: {gains(average.module, validation)}", flush=True)
            saved, losses = time.monotonic(), []
    print("finished")


if __name__ == "__main__":
    main()
