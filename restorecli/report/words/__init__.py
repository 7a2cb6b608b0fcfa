"""A record in a user's words. It reads only what every release has stored: the record and its recipe."""

from restorecli.report.records import Json
from restorecli.report.words.cures import with_cure
from restorecli.report.words.noise import noise_in_words
from restorecli.report.words.psf import psf_origins


def explained(record: Json, recipe: Json) -> Json:
    """The record as the page shows it."""
    messages = [{"kind": "failed", **with_cure(record["error"])}] if record.get("error") else []
    messages += [{"kind": "warning", **with_cure(warning)} for warning in record.get("warnings", ())]
    named = recipe.get("observations")
    holders = (
        [(name, f"observations.{name}.", one) for name, one in named.items()] if named else [("input", "", recipe)]
    )
    observations = [
        {
            "name": name,
            "noise": noise_in_words(record, name, f"{prefix}degradation.noise", holder["degradation"].get("noise")),
            "psf": psf_origins(record, f"{prefix}degradation.operators", holder["degradation"].get("operators", ())),
        }
        for name, prefix, holder in holders
        if "degradation" in holder and record["status"] == "ok"
    ]
    rest = {key: value for key, value in record.items() if key not in ("error", "warnings", "frames")}
    return rest | {"messages": messages, "explained": observations}
