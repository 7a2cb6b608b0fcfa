"""What the engine makes of a solution: pictures, residuals, figures and warnings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from restorecli.build import ProblemBuilder
from restorecli.engine.draft import Draft
from restorecli.engine.notices import pixel_counts, pixel_warnings, recipe_warnings
from restorecli.parameters import Array
from restorecli.solve import Solution


@dataclass(frozen=True)
class Restoration:
    """A solved scene."""

    images: Mapping[str, Array]  # by the names in `output.images`, or "image" alone
    estimates: Mapping[str, Array]  # by observation: its `of` expression, which the reference scores
    residuals: Mapping[str, Array]  # by observation: observed − degraded estimate, 0 where missing
    algorithm: str
    iterations: int
    converged: bool
    seconds: float
    history: tuple[tuple[int, float], ...]  # iteration, estimated relative error
    chosen: Mapping[str, Any]  # dotted key → the value estimated for it; `recipe.pinned` takes this
    diagnostics: Mapping[str, Any]  # objective, residuals, violations, duality gap, counts: plain JSON
    warnings: tuple[str, ...]
    warm_start: Any = None  # with `keep_state`: the `start` for a like recipe


def restoration_of(draft: Draft, solution: Solution, seconds: float) -> Restoration:
    builder, run = draft.on_canvas, solution.run
    diagnostics, counts = solution.diagnostics(), pixel_counts(draft)  # first, while the fewest arrays are held
    warnings = pixel_warnings(draft, counts) + recipe_warnings(builder)
    if not run.converged:
        warnings.append(
            f"stopped at max_iterations ({run.iterations}) with an estimated error of {run.history[-1][1]:.1e}, above "
            f"the tolerance of {draft.recipe.settings.tolerance:g}; raise algorithm.max_iterations"
        )
    texts = draft.recipe.output.images or {"image": "image"}
    images = {
        name: draft.decoded(_with_exact_pixels(builder, texts[name], solution.evaluate(linear)))
        for name, linear in builder.outputs.items()
    }
    by_text = {text: images[name] for name, text in texts.items()}
    estimates, residuals = {}, {}
    for name, seen in draft.recipe.observations.items():
        if seen.of not in by_text:
            picture = solution.evaluate(builder.canvas.cropped(builder.expressions.seen_by(seen)))
            by_text[seen.of] = draft.decoded(picture)
        estimates[name], observation = by_text[seen.of], builder.observations[name]
        residual = np.nan_to_num(observation.data - observation.linear.forward(solution.x), copy=False)
        residuals[name] = residual.reshape(draft.original.observed[name].shape)
    found = {**draft.findings, "spacing": builder.expressions.factory.spacing, "pixels": counts}
    return Restoration(
        images=images,
        estimates=estimates,
        residuals=residuals,
        algorithm=solution.plan.algorithm,
        iterations=run.iterations,
        converged=run.converged,
        seconds=seconds,
        history=run.history,
        chosen=draft.chosen,
        diagnostics=diagnostics | {name: value for name, value in found.items() if value},
        warnings=tuple(warnings),
    )


def _with_exact_pixels(builder: ProblemBuilder, text: str, result: Array) -> Array:
    """Pixels that exact data fix keep every digit of the file, whatever the solver's precision."""
    for name, observation in builder.observations.items():
        seen, data = builder.recipe.observations[name], builder.scene.observed[name]
        only_masked = all(operator.kept_entries is not None for operator in builder.expressions.built(seen.operators))
        if observation.noise.exact and only_masked and seen.of == text and data.shape == result.shape:
            result = np.where(observation.data < observation.noise.ceiling, data, result)
    return result
