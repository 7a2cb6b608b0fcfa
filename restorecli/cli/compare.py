"""`restore compare`."""

from math import isfinite

import click

from restorecli.errors import RecipeError


@click.command()
@click.argument("pictures", type=click.Path(readable=False, allow_dash=True))
@click.argument("reference", type=click.Path(readable=False))
@click.option(
    "--data-range",
    "span",
    metavar="R",
    type=click.FloatRange(min=0, min_open=True),
    help="The range for PSNR and SSIM.  [default: that of the reference's integer type, or of its values]",
)
@click.option("--axes", metavar="AXES", help="The axes, such as ZYX, of files that do not state them.")
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON a picture, in place of the table.")
def compare(pictures: str, reference: str, span: float | None, axes: str | None, as_json: bool) -> None:
    """Score pictures against the truth: SNR, PSNR, SSIM.

    PICTURES and REFERENCE are two files, or two folders whose files pair up by name. PICTURES may also be a
    glob, or - for a pipe.

    \b
      restore compare out/a.png truth/a.png
      restore compare out/ truth/ --json
    """
    from restorecli.cli.progress import Progress
    from restorecli.report import json_line
    from restorecli.report.summary import comparison_table
    from restorecli.tools.compare import compare_pictures

    if span is not None and not isfinite(span):
        raise RecipeError("--data-range must be a finite number, such as 255")
    results = []
    with Progress(quiet=False, as_json=False) as progress:
        for result in compare_pictures(pictures, reference, axes=axes, span=span, listener=progress):
            results.append(result)
            progress.picture_done(result, False)
            if as_json:
                click.echo(json_line(result))
    scored = [result for result in results if result["status"] == "ok"]
    if scored and not as_json:
        click.echo(comparison_table(scored))
    if len(scored) < len(results):
        raise SystemExit(1)
