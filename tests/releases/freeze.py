"""Store what the installed release writes and accepts, for later releases to be tested against.

python -m tests.releases.freeze
"""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import click
import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

import restorecli
from restorecli.cli import main
from restorecli.shipped import shipped_recipes

WORK = Path("/tmp/restore-release")  # reports hold absolute paths, which the tests replace
COMMAND = [sys.executable, "-m", "restorecli"]
TILES_FINISHED = 4

RECIPES = {
    "adaptive": "version: 1\ninput: pictures\n",
    "convex": """version: 1
input: pictures
degradation:
  operators: [{type: blur, psf: {type: gaussian, sigma: 1}}]
potentials: [tv, {type: box, min: 0}]
""",
}


def interface() -> dict:
    """The public names, and each command's arguments and flags."""
    context = click.Context(main)
    commands = {name: main.get_command(context, name) for name in main.list_commands(context)}
    flags = {name: sorted(flag for one in command.params for flag in one.opts) for name, command in commands.items()}
    return {"names": sorted(restorecli.__all__), "commands": flags}


def write_pictures() -> None:
    camera = np.asarray(Image.open(Path(__file__).parents[2] / "sample_data/grey/camera.png"), float)
    (WORK / "pictures").mkdir(parents=True)
    for seed, (name, crop) in enumerate({"a": camera[100:132, 200:232], "b": camera[80:176, 180:276]}.items()):
        noisy = gaussian_filter(crop, 1) + np.random.default_rng(seed).normal(0, 6, crop.shape)
        Image.fromarray(noisy.clip(0, 255).round().astype(np.uint8)).save(WORK / f"pictures/{name}.png")


def run_and_interrupt(name: str) -> None:
    """Leaves `a` finished and `b` with some of its nine tiles."""
    arguments = ["run", f"{name}.yaml", "--tile", "32", "-j", "1", "-q", "-o"]
    subprocess.run([*COMMAND, *arguments, f"{name}-finished"], cwd=WORK, check=True)
    shutil.rmtree(WORK / f"{name}-finished/.restore")
    process = subprocess.Popen([*COMMAND, *arguments, f"{name}-interrupted"], cwd=WORK)
    while len(list(WORK.glob(f"{name}-interrupted/.restore/partial/*/solved-0-*-*"))) < TILES_FINISHED:
        time.sleep(0.001)
    process.kill()
    process.wait()
    for unwanted in (*WORK.glob("*/.previews/*"), *WORK.glob("*/report.html")):
        unwanted.unlink()


def freeze(folder: Path) -> None:
    shutil.rmtree(WORK, ignore_errors=True)
    write_pictures()
    for name, text in RECIPES.items():
        (WORK / f"{name}.yaml").write_text(text)
        run_and_interrupt(name)
    shutil.copytree(WORK, folder / "runs")
    shutil.copytree(shipped_recipes()["denoise"].parent, folder / "recipes")
    (folder / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n")
    schema = subprocess.run([*COMMAND, "schema"], capture_output=True, check=True).stdout
    (folder / "schema.json").write_text(json.dumps(json.loads(schema)) + "\n")


if __name__ == "__main__":
    freeze(Path(__file__).with_name(restorecli.__version__))
