"""What the engine makes of a solution: pictures, residuals, figures and warnings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from restorecli.build import ProblemBuilder
from restorecli.engine.draft import Draft
from restorecli.engine.notices import pixel_counts, pixel_warnings, recipe_warnings
from restorecli.engine.result_checks import Fit, result_warnings
from restorecli.parameters import Array
from restorecli.problem import Observation
from restorecli.recipe.expressions import Expression, parse_expression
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
    left_out: Mapping[str, Array]  # by cause, the pixels of the first observation that were not taken as data
    psfs: Mapping[str, Array]  # by observation, where it is blurred: (channels or 1, *spatial), as it was applied
    warm_start: Any = None  # with `keep_state`: the `start` for a like recipe


def restoration_of(draft: Draft, solution: Solution, seconds: float) -> Restoration:
    builder, run = draft.on_canvas, solution.run
    diagnostics, counts = solution.diagnostics(), pixel_counts(draft)  # first, while the fewest arrays are held
    warnings = [*draft.warnings, *pixel_warnings(draft, counts), *recipe_warnings(builder)]
    if not run.converged:
        warnings.append(
            f"stopped at max_iterations ({run.iterations}) with an estimated error of {run.history[-1][1]:.1e}, above "
            f"the tolerance of {draft.recipe.settings.tolerance}; raise algorithm.max_iterations"
        )
    texts, solved = draft.recipe.output.images or {"image": "image"}, _pictures(draft, solution)
    residuals, psfs = {}, {}
    for (name, stated), observation in zip(
        draft.recipe.observations.items(), solution.problem.observations, strict=True
    ):
        residual = _residual(observation, solution)
        warnings += result_warnings(Fit(draft, stated, observation, solved[stated.of], residual))
        residuals[name] = draft.decoded_residual(name, residual.reshape(draft.scene.observed[name].shape))
        if spreads := builder.expressions.point_spreads(stated.operators):
            psfs[name] = spreads[0].psf if observation.psf is None else observation.psf
    pictures = {text: _decoded(draft, text, picture) for text, picture in solved.items()}
    images = {name: pictures[text] for name, text in texts.items()}
    estimates = {name: pictures[stated.of] for name, stated in draft.recipe.observations.items()}
    found = {**draft.findings, "spacing": builder.expressions.factory.spacing, "pixels": counts}
    found["priors"] = {term.name: dict(term.prior.provenance) for term in builder.priors.adaptive}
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
        left_out={cause: mask for _, encoded in draft.encodings for cause, mask in encoded.left_out.items()},
        psfs=psfs,
    )


def _pictures(draft: Draft, solution: Solution) -> dict[str, Array]:
    """Each output's and each observation's picture, by its expression."""
    builder, recipe = draft.on_canvas, draft.recipe
    linears = {
        observation.of: builder.canvas.cropped(builder.expressions.seen_by(observation))
        for observation in recipe.observations.values()
    }
    linears |= {text: builder.outputs[name] for name, text in (recipe.output.images or {"image": "image"}).items()}
    return {text: _with_exact_pixels(builder, text, solution.evaluate(linear)) for text, linear in linears.items()}


def _decoded(draft: Draft, text: str, picture: Array) -> Array:
    """A picture that an observation sees returns to the terms of its file. A part of a decomposition does not."""
    recipe = draft.recipe

    def written_out(text: str) -> Expression:
        return parse_expression(recipe.image if text == "image" and recipe.image else text)

    viewers = [
        name for name, observation in recipe.observations.items() if written_out(observation.of) == written_out(text)
    ]
    return draft.decoded(viewers[0], picture) if viewers else picture


def _residual(observation: Observation, solution: Solution) -> Array:
    """Zero where a pixel is missing, or is clipped and the fit is brighter."""
    residual = np.nan_to_num(observation.data - observation.linear.forward(solution.x), copy=False)
    if observation.noise.clips:
        residual[(observation.data >= observation.noise.ceiling) & (residual < 0)] = 0
    return residual


def _with_exact_pixels(builder: ProblemBuilder, text: str, result: Array) -> Array:
    """Pixels that exact data fix keep every digit of the file, whatever the solver's precision."""
    for name, observation in builder.observations.items():
        stated, data = builder.recipe.observations[name], builder.scene.observed[name]
        only_masked = all(operator.kept_entries is not None for operator in builder.expressions.built(stated.operators))
        if observation.noise.exact and only_masked and stated.of == text and data.shape == result.shape:
            result = np.where(observation.data < observation.noise.ceiling, data, result)
    return result
