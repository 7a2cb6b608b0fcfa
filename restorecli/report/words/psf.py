"""Where an observation's PSF came from."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from restorecli.report.records import Json

MEASURED = {"stars": "Measured from the picture's stars"}
ESTIMATED = "Estimated from the picture itself"
LONGEST_LIST = 4


def psf_origins(record: Json, key: str, operators: Sequence[Any]) -> list[str]:
    """A sentence for each blur among the recipe's `operators`, which stand under `key`."""
    return [
        _origin(record, f"{key}.{index}.psf", operator["psf"])
        for index, operator in enumerate(operators)
        if isinstance(operator, dict) and "psf" in operator
    ]


def _origin(record: Json, key: str, psf: Any) -> str:
    chosen, kind = record.get("chosen", {}), psf.get("type") if isinstance(psf, dict) else psf
    fitted = {name.removeprefix(f"{key}."): value for name, value in chosen.items() if name.startswith(f"{key}.")}
    if isinstance(chosen.get(key), dict):
        return f"{ESTIMATED}, as {_model(chosen[key])}"
    if key in chosen:
        return MEASURED.get(str(kind), ESTIMATED)
    if fitted and isinstance(psf, dict):
        return f"{ESTIMATED}, as {_model(psf | fitted)}"
    if isinstance(psf, str):  # a folder gives each picture a file of its own
        path = next((one["path"] for one in record.get("inputs", ()) if one.get("role") == f"file {key}"), psf)
        return f"From the file {PurePath(path).name}"
    return f"From {_model(psf)}" if isinstance(psf, dict) else "Written out in the recipe"


def _model(psf: Json) -> str:
    given = [f"{name} {text}" for name, value in psf.items() if name != "type" and (text := _brief(value))]
    return f"the model `{psf.get('type')}`" + (f", with {', '.join(given)}" if given else "")


def _brief(value: Any) -> str:
    """Empty for what is unset, zero or long."""
    if isinstance(value, list):
        is_short = len(value) <= LONGEST_LIST and all(isinstance(item, int | float) for item in value)
        return f"[{', '.join(f'{item:.4g}' for item in value)}]" if is_short else ""
    if not value or isinstance(value, dict):
        return ""
    return f"{value:.4g}" if isinstance(value, float) else PurePath(str(value)).name
