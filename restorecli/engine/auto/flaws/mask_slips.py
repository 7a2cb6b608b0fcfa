"""A mask that is inverted, soft-edged, drawn in alpha, or masks nothing."""

from typing import Any

import numpy as np

from restorecli.components.registry import flagged_parameter
from restorecli.engine.auto.base import Estimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.parameters import Array
from restorecli.recipe import FileRef, Recipe
from restorecli.recipe.source import dotted
from restorecli.recipe.specs import Spec

NEARLY = 0.9  # of full: a pixel that the mask covers more than a tenth of is spoilt
MOSTLY = 0.7  # the share of missing pixels from which a mask may be inverted
CLUSTERED = 0.6  # of the kept pixels' neighbours are kept too, in strokes; among scattered samples, few are


def _masks(recipe: Recipe) -> list[tuple[str, Spec, FileRef]]:
    """Each mask file among the degradations, with its observation and its operator."""
    found = []
    for name, observation in recipe.observations.items():
        for spec in observation.operators:
            if isinstance(file := spec.values.get(flagged_parameter(spec.factory, "mask") or ""), FileRef):
                found.append((name, spec, file))
    return found


class MaskSlipEstimator(Estimator):
    optional = True

    def open_keys(self, recipe: Recipe) -> list[str]:
        keys = (spec.open_repair(slip) for _, spec, _ in _masks(recipe) for slip in ("sense", "soft edge"))
        return [key for key in keys if key and not recipe.simulate]

    def estimate(self, draft: Draft) -> Estimate:
        choices, warnings, scene = dict[str, Any](), [], draft.original
        for name, spec, file in _masks(draft.recipe):
            values, data, opacity = scene.files[file.key], scene.observed[name], scene.declared_by(file.key).opacity
            sense_key, edge_key, sense = spec.open_repair("sense"), spec.open_repair("soft edge"), None
            if sense_key:
                sense, warning = _sense(values, opacity, data, is_whole=scene.window is None)
                choices |= {sense_key: sense} if sense else {}
                warnings += [f"{dotted(spec.key)}: {warning.format(key=sense_key)}"] if warning else []
            if edge_key and (sense_key or not draft.recipe.states_its_problem):
                layer = opacity if sense in ("transparent", "opaque") and opacity is not None else values
                if (top := _top_of_soft_mask(layer)) is not None:
                    choices[edge_key] = float(f"{top * (1 - NEARLY if sense in ('white', 'opaque') else NEARLY):.4g}")
        return Estimate(choices, warnings=tuple(warnings))


def _sense(values: Array, opacity: Array | None, data: Array, is_whole: bool) -> tuple[str | None, str]:
    """What marks the missing pixels, where that is plainly not black; and a warning, in which {key} is the setting."""
    if opacity is not None and opacity.min() < opacity.max():
        visible = values[:, opacity[0] > 0]
        if visible.min() == visible.max():  # so the drawing is in the alpha alone
            return "transparent" if opacity.mean() > 0.5 else "opaque", ""
    kept = (values > np.nanmax(values) / 2 if _top_of_soft_mask(values) else values != 0).any(0)
    if kept.all():
        masks_nothing = is_whole
        return (
            None,
            "the mask has no black pixel, so it masks nothing; paint what is missing in black" if masks_nothing else "",
        )
    if not kept.any() or kept.shape != data.shape[1:] or kept.mean() > 0.5:
        return None, ""
    dropped_vary, kept_vary = (bool(np.ptp(np.nan_to_num(data[:, part]), axis=1).any()) for part in (~kept, kept))
    if dropped_vary and not kept_vary and kept.sum() > 4:
        return (
            "white",
            "the mask keeps pixels of only one value, so it was inverted; if not, set {key} to black",
        )
    clustered = np.count_nonzero(kept[..., 1:] & kept[..., :-1]) > CLUSTERED * kept.sum()
    if is_whole and dropped_vary and clustered and kept.mean() < 1 - MOSTLY:
        return (
            None,
            f"the mask drops {1 - kept.mean():.0%} of the picture; if it is inverted, set {{key}} to white",
        )
    return None, ""


def _top_of_soft_mask(values: Array) -> float | None:
    """Its full value, if it is black and white but for edges that a brush, resizing or JPEG has softened."""
    top = float(np.nanmax(values))
    between = np.mean((values > 0) & (values < top))
    firm = np.mean((values < (1 - NEARLY) * top) | (values > NEARLY * top))
    has_holes = np.nanmin(values) < top / 2
    return top if top > 0 and between and firm > 0.6 and has_holes and len(np.unique(values)) > 2 else None
