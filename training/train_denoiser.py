"""Train the denoiser: python -m training.train_denoiser PICTURES RUN (--steps N | --minutes M).

RUN receives denoiser.npz, schedule.json and a checkpoint, from which the same command resumes.
"""

import argparse
import json
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from training import denoiser, examples, lessons, loops, weights
from training.material import Material, Vivid, split

TURNS = "NNBNNGNNBNNBNGNNB"  # the tasks of successive steps: noise or zoom, blur, gaps
NOISY, REDUCED, BLURRED, GAPPED = 12, 2, 6, 7  # lessons in a batch
SCHEDULE_RATE = 4  # over that of the network
WEIGHT_DECAY = 0.08
WARM_UP = 200  # steps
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


def optimisers(network: denoiser.Denoiser, schedule: loops.Schedule) -> list[torch.optim.Optimizer]:
    """Muon for the inner convolutions, and Adam for the few weights that meet the picture or the description."""
    inner = [
        module.weight
        for module in network.modules()
        if type(module) is denoiser.Convolution and module not in (network.level, network.write)
    ]
    outer = [weight for weight in network.parameters() if all(weight is not other for other in inner)]
    groups = [{"params": outer}, {"params": list(schedule.parameters())}]
    return [
        torch.optim.Muon(inner, weight_decay=WEIGHT_DECAY, ns_steps=4, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(groups, betas=(0.9, 0.99), weight_decay=0, fused=True),
    ]


def validation_batches(material: Material) -> dict[str, loops.Batch]:
    rng = np.random.default_rng(0)

    def white(grey: bool, sigma: float, smooth: bool = False) -> examples.Example:
        clean = material.smooth_patch(rng, grey) if smooth else material.patch(rng, grey)
        profile = examples.noiseless(clean, rng).profile
        noisy = clean + sigma * rng.standard_normal(clean.shape, np.float32)
        return examples.Example(clean, noisy, replace(profile, level=profile.level + sigma))

    noises = {
        "grey 25": lambda: white(True, 25),
        "colour 25": lambda: white(False, 25),
        "smooth 60": lambda: white(True, 60, smooth=True),
        "jpeg": lambda: examples.OLD_JPEG(material, rng),
        "camera": lambda: examples.CAMERA(material, rng),
        "correlated": lambda: examples.CORRELATED(material, rng),
        "photons": lambda: examples.PHOTONS(material, rng),
    }
    made = {name: [lessons.described(make(), None) for _ in range(24)] for name, make in noises.items()}
    for make in (lessons.reduced, lessons.blurred, lessons.gapped):
        made[make.__name__] = [make(material, rng)[0].anywhere(rng) for _ in range(48)]
    return {name: loops.Batch.of(own) for name, own in made.items()}


def restored(network: Callable, schedule: loops.Schedule, batch: loops.Batch) -> torch.Tensor:
    if batch.lessons[0].response is not None:
        return loops.deblurring(network, schedule, batch)
    return (loops.one_pass if batch.lessons[0].gaps is None else loops.filling)(network, batch)


@torch.no_grad()
def gains(network: Callable, schedule: loops.Schedule, batches: dict[str, loops.Batch]) -> str:
    """The mean gain in dB on each batch."""

    def gain(batch: loops.Batch) -> float:
        before, after = (batch.error(x, loops.BORDER) + 1 for x in (batch.observed, restored(network, schedule, batch)))
        return float(10 * (before / after).log10().mean())

    return ", ".join(f"{name} {gain(batch):.3f}" for name, batch in batches.items())


def step_loss(task: str, network: Callable, schedule: loops.Schedule, pools: dict) -> torch.Tensor:
    if task == "N":
        pools[lessons.noisy].renew(3)
        pools[lessons.reduced].renew(1)
        chosen = pools[lessons.noisy].sample(NOISY) + pools[lessons.reduced].sample(REDUCED)
        return loops.one_pass_loss(network, loops.Batch.of(chosen))
    pool, count = (pools[lessons.blurred], BLURRED) if task == "B" else (pools[lessons.gapped], GAPPED)
    pool.renew(1)
    batch = loops.Batch.of(pool.sample(count))
    before, after = (batch.error(x, loops.BORDER) for x in (batch.observed, restored(network, schedule, batch)))
    return loops.logarithmic(after, before)


def main() -> None:
    options, started = arguments(), time.monotonic()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    network, schedule = denoiser.Denoiser(), loops.Schedule()
    if options.start:
        weights.grow(network, options.start)
        if (numbers := options.start.with_name("schedule.json")).exists():
            schedule.load_state_dict({name: torch.tensor(row) for name, row in json.loads(numbers.read_text()).items()})
    average = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(0.97))
    muon, adam = optimisers(network, schedule)
    parts = {"network": network, "schedule": schedule, "average": average, "muon": muon, "adam": adam}

    options.run.mkdir(parents=True, exist_ok=True)
    checkpoint, step, progress = options.run / "checkpoint.pt", 0, 0.0
    if checkpoint.exists():
        state = torch.load(checkpoint)
        step, progress = state["step"], state["progress"]
        for name, part in parts.items():
            part.load_state_dict(state[name])

    rng = np.random.default_rng([options.seed, step])
    files, held_out = split(options.pictures)
    material = Vivid(files, options.drawings, rng)
    makers = (lessons.noisy, lessons.reduced, lessons.blurred, lessons.gapped)
    pools = {make: lessons.Pool(make, material, rng) for make in makers}
    validation = validation_batches(Material(held_out, 16, np.random.default_rng(1)))
    resumed_at, saved, losses = progress, time.monotonic(), []

    def quickly(*inputs: object) -> torch.Tensor:
        with torch.autocast("cpu", torch.bfloat16, enabled=not options.float32):
            return network(*inputs)

    while progress < 1:
        step += 1
        rate = options.rate * min(step / WARM_UP, 1, (1 - progress) / (1 - PLATEAU))
        for group, factor in zip(muon.param_groups + adam.param_groups, (1, 0.7, SCHEDULE_RATE), strict=True):
            group["lr"] = factor * rate
        loss = step_loss(TURNS[step % len(TURNS)], quickly, schedule, pools)
        network.zero_grad()
        schedule.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_([*network.parameters(), *schedule.parameters()], 1.0).isfinite():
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
            numbers = {name: row.double().round(decimals=3).tolist() for name, row in schedule.state_dict().items()}
            (options.run / "schedule.json").write_text(json.dumps(numbers) + "\n")
            status = f"{time.strftime('%X')} step {step} ({progress:.0%}), loss {np.mean(losses):.4f}"
            print(f"{status}; held-out gain in dB: {gains(average.module, schedule, validation)}", flush=True)
            saved, losses = time.monotonic(), []
    print("finished")


if __name__ == "__main__":
    main()
