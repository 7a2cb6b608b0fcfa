"""`restore psf`."""

import json
import shlex
from pathlib import Path

import click


@click.command()
@click.argument("source", metavar="MODEL|auto|PICTURE", type=click.Path(readable=False))
@click.argument("parameters", metavar="[KEY=VALUE|PHOTO]...", nargs=-1)
@click.option(
    "-o", "--output", metavar="FILE", required=True, type=click.Path(path_type=Path), help="The file to write."
)
@click.option(
    "--like",
    metavar="PICTURE",
    type=click.Path(readable=False, path_type=Path),
    help="Draw the model with this picture's axes and pixel size.",
)
@click.option("--axes", metavar="AXES", help="X, YX or ZYX for a model; for a picture, those that its file lacks.")
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def psf(
    source: str, parameters: tuple[str, ...], output: Path, like: Path | None, axes: str | None, force: bool
) -> None:
    """Write a PSF from a model, photographs, beads or stars.

    `restore list psfs` shows the models and their parameters. Given a picture, this averages its isolated,
    unsaturated point sources, and takes the parameters `size` and `grid`. `auto` finds the blur that some photographs
    share, and so does a model with `auto` for a number.
    TIFF, FITS and NPY keep the exact values.

    \b
      restore psf gaussian sigma=1.6 -o psf.tif
      restore psf widefield na=1.4 wavelength=520 --like stack.tif -o psf.tif
      restore psf auto photo.jpg -o psf.tif
      restore psf disk radius=auto photos/ -o psf.tif
      restore psf beads.tif size=31 -o psf.tif
      restore psf field.fits grid=3 -o psfs.fits
    """
    from restorecli.report.text import printable
    from restorecli.tools.psf import make_psf

    made = make_psf(source, parameters, output, like=like, axes=axes, force=force)
    facts = [f"{' × '.join(map(str, made.kernel.shape[1:]))} samples", *filter(None, [made.remark])]
    if made.measured:
        widths = " × ".join(f"{width:.2f}" for width in made.measured.fwhm)
        facts += [f"from {made.measured.used} of {made.measured.found} sources", f"FWHM {widths} samples"]
    lines = [*(f"Warning: {warning}" for warning in made.warnings), f"Wrote {output}: {', '.join(facts)}."]
    if made.measured and made.measured.cells:
        model = {"type": "grid", "shape": made.measured.cells, "psfs": str(output)}
        lines.append(f"Use it with --psf {shlex.quote(json.dumps(model, ensure_ascii=False))}")
    click.echo(printable("\n".join(lines)), err=True)
