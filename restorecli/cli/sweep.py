"""`restore sweep`."""

import shlex
from typing import Any

import click

from restorecli.cli.options import loaded, recipe_parameters


@click.command()
@recipe_parameters
@click.option(
    "--vary", metavar="KEY=A,B,C", multiple=True, required=True, help="A key and its values. Repeat it for a grid."
)
@click.option(
    "--score", type=click.Choice(["psnr", "snr", "ssim"]), default="psnr", show_default=True, help="What to plot."
)
@click.option("-j", "--jobs", "workers", metavar="N", type=click.IntRange(min=1), help="Cores to use.  [default: all]")
@click.option("-q", "--quiet", is_flag=True, help="Print only errors.")
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON a trial, in place of the table.")
def sweep(
    source: str,
    overrides: tuple[str, ...],
    vary: tuple[str, ...],
    score: str,
    workers: int | None,
    quiet: bool,
    as_json: bool,
    **shortcuts: Any,
) -> None:
    """Try a grid of values and plot the scores.

    Scores need the truth: --reference, or `simulate` in the recipe. Without it, compare the pictures in
    sweep.html. The results go to the output folder, or else to ./sweep.

    \b
      restore sweep recipe.yaml --vary potentials.0.weight=0.01,0.03,0.1
      restore sweep recipe.yaml --vary algorithm.type=admm,ppxa --vary algorithm.relaxation=1,1.5
    """
    from restorecli.cli.progress import Progress
    from restorecli.report import json_line
    from restorecli.report.sweeps import best_trial, sweep_table
    from restorecli.report.text import printable
    from restorecli.tools.sweep import parse_grid, plan_sweep, run_sweep

    with Progress(quiet=quiet, as_json=False) as progress:
        variants = plan_sweep(
            lambda point: loaded(source, [*overrides, *point], **shortcuts), parse_grid(vary), progress
        )
        trials = run_sweep(variants, score, progress, workers)
    if as_json:
        click.echo("\n".join(json_line(trial.as_json()) for trial in trials))
    elif not quiet:
        click.echo(sweep_table(trials, score))
    if not quiet:
        verdict = "No scores: they need --reference or `simulate`, and every picture solved."
        if best := best_trial(trials, score):
            settings = " ".join(f"--set {shlex.quote(f'{key}={value}')}" for key, value in best.values.items())
            verdict = f"Best {score.upper()}: {settings}"
        folder = variants[0].batch.folder
        click.echo(printable(f"{verdict}\nPlot: {folder / 'sweep.svg'}\nPictures: {folder / 'sweep.html'}"), err=True)
    if any(trial.summary.failed for trial in trials):
        raise SystemExit(1)
