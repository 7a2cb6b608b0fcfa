"""What a user should know about a scene and its recipe, short of an error."""

import numpy as np

from restorecli.build import ProblemBuilder
from restorecli.build.terms import label_of
from restorecli.engine.draft import Draft
from restorecli.recipe.model import setting
from restorecli.recipe.source import dotted
from restorecli.recipe.specs import Spec


def pixel_counts(draft: Draft) -> dict[str, int]:
    counts = dict.fromkeys(("missing", "negative", "saturated"), 0)
    for observation in draft.on_canvas.observations.values():
        counts["missing"] += int(np.count_nonzero(np.isnan(observation.data)))
        counts["negative"] += observation.noise.negatives(observation.data)
        counts["saturated"] += int(np.count_nonzero(observation.data >= observation.noise.ceiling))
    for _, encoded in draft.encodings:
        counts |= {cause: int(pixels.sum()) for cause, pixels in encoded.left_out.items()}
    return counts


def pixel_warnings(draft: Draft, counts: dict[str, int]) -> list[str]:
    unusable = sum(int(np.count_nonzero(~np.isfinite(data))) for data in draft.original.observed.values())
    messages = [
        (unusable - counts.get("no_data", 0), "NaN or infinite pixels count as missing"),
        (0 if "clipped" in counts else counts["saturated"], "saturated pixels count only as lower bounds"),
        (
            counts["negative"],
            "pixels are negative under the Poisson model and count as zero; check `offset`, or use poisson_gaussian",
        ),
    ]
    warnings = [f"{count:,} {message}" for count, message in messages if count > 0]
    return warnings + [warning for _, encoded in draft.encodings for warning in encoded.warnings]


def recipe_warnings(builder: ProblemBuilder) -> list[str]:
    operators = builder.expressions.made.items()
    warnings = [f"{dotted(key)}: {caution}" for key, operator in operators for caution in operator.cautions()]
    for name in builder.recipe.variables:
        analysis = builder.expressions.analysis(name)
        entries = [entry for entry in builder.recipe.potentials or () if setting(entry, "of") == name]
        redundant = analysis.codomain.bands and analysis.codomain.size > analysis.domain.size
        if redundant and entries and all(_leaves_coarse_free(entry) for entry in entries):
            warnings.append(
                f"{label_of(entries[0])}: the free coarse bands of a redundant frame can also fit noise, and make "
                "the solve slow; set `bands: all`"
            )
    return warnings


def _leaves_coarse_free(entry: Spec) -> bool:
    return bool(setting(entry, "bands") == "details" and "coarse" not in (setting(entry, "subbands") or ()))
