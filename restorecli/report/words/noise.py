"""A noise model as sentences."""

from collections.abc import Iterator
from math import sqrt
from typing import Any

from restorecli.report.records import Json

COARSE_GRAIN = 1.5  # a coarser octave over the finest
ALIKE = 0.05  # channels that differ by less get one number
STREAKY = 0.2  # the sum of the two finest octaves' directions
COLOURED = 1.3  # chroma over luma


def noise_in_words(record: Json, observation: str, key: str, stated: Any) -> Json | None:
    """`stated` is the recipe's entry under `key`. The first sentence names the kind."""
    found = record.get("chosen", {}).get(key)
    model = found or stated
    if not isinstance(model, dict) or model.get("type") == "auto":
        return None
    findings = record.get("diagnostics", {}).get("noise", {}).get(observation, {})
    return {
        "origin": "Measured in this picture" if found else "Stated in the recipe",
        "sentences": [*_kind(model), *_extras(model, findings)],
    }


def _kind(model: Json) -> Iterator[str]:
    sigma, gain = _amount(model.get("sigma")), _amount(model.get("gain"))
    kind = model.get("type")
    if kind == "gaussian":
        yield "Even noise, as strong in the dark as in the light."
        if sigma:
            yield f"A pixel is typically off by {sigma}, in the file's units."
        elif model.get("bsnr") is not None:
            yield f"It lies {model['bsnr']:g} dB below the blurred picture's contrast."
    elif kind in ("poisson", "poisson_gaussian"):
        has_floor = kind == "poisson_gaussian" and any(_numbers(model.get("sigma")))
        yield f"Photon noise, which grows with brightness{', over an even floor' * has_floor}."
        if gain:
            offset = _amount(model.get("offset")) if any(_numbers(model.get("offset"))) else ""
            yield f"One photon adds {gain} to a pixel's value" + (f", counted from {offset}." if offset else ".")
        if has_floor:
            yield f"The floor, such as a camera's read noise, is {sigma}."
    elif kind == "camera":
        yield "Camera grain, which is not the same at every scale and brightness."
        yield from _grain(model)
    elif kind == "laplace":
        yield "Noise with outliers: most pixels are nearly right, and some are far off."
        if scale := _amount(model.get("scale")):
            yield f"A pixel is off by {scale} on average."
    elif kind == "none":
        yield "No noise: the observed pixels are taken as exact."
    else:
        yield f"The noise model `{kind}`."


def _grain(model: Json) -> Iterator[str]:
    levels, luma, chroma = (_numbers(_mean_row(model.get(key))) for key in ("level", "luma", "chroma"))
    if levels and max(levels) > 1.2 * min(levels):
        yield f"Its strength is {_short(levels[0])} in the darkest parts and {_short(levels[-1])} in the brightest."
        if max(levels) > 1.2 * max(levels[0], levels[-1]):
            yield f"Between them it reaches {_short(max(levels))}."
    elif levels:
        yield f"Its strength is about {_short(sum(levels) / len(levels))}, in the file's units."
    if luma and max(luma[1:]) > COARSE_GRAIN * luma[0]:
        yield "It comes in clumps of several pixels."
    if luma and chroma and sqrt(sum(x * x for x in chroma)) > COLOURED * sqrt(sum(x * x for x in luma)):
        yield "It is stronger in colour than in brightness."
    if abs(streaks := sum(_numbers(model.get("direction"))[:2])) > STREAKY:
        yield f"It forms streaks along the {'rows' if streaks < 0 else 'columns'}."
    if factors := [factor for row in model.get("place") or () for factor in row]:
        yield f"It is {max(factors) / min(factors):.1f} times as strong in one part of the frame as in another."
    for limit, excess in model.get("clipped") or ():
        yield f"It was cut off {'below' if excess < 0 else 'above'} {_short(limit)}, and the result allows for that."
    if earlier := model.get("earlier_jpeg"):
        yield f"The picture was once a JPEG of about quality {earlier['quality']:.0f}, whose blocks count as noise."


def _mean_row(value: Any) -> Any:
    """Of a list for each channel."""
    has_rows = isinstance(value, list) and all(isinstance(row, list) for row in value)
    return [sum(column) / len(column) for column in zip(*value, strict=False)] if has_rows else value


def _extras(model: Json, findings: Json) -> Iterator[str]:
    if (sky := _amount(findings.get("sky"))) and (level := _amount(findings.get("level"))):
        yield f"The sky lies at {sky}, and its pixels scatter by {level}."
    elif "gain" in model and (level := _amount(findings.get("level"))):
        yield f"Over the whole picture, a pixel is typically off by {level}."
    if model.get("impulses"):
        share = max(_numbers(findings.get("impulses")), default=0)
        yield f"{f'About {share:.1%} of the' if share else 'Some'} pixels are outliers, and were filled in."
    if model.get("jpeg"):
        yield "A JPEG file's blocks and ringing count as noise too."
    if saturation := _amount(model.get("saturation")):
        yield f"Pixels at {saturation} or above count as saturated."


def _numbers(value: Any) -> list[float]:
    """Empty for `auto`, a map or a missing value."""
    values = value if isinstance(value, list) else [value]
    return values if all(isinstance(one, int | float) for one in values) else []


def _amount(value: Any) -> str:
    """One number, or the range over the channels."""
    if not (numbers := _numbers(value)):
        return ""
    low, high = _short(min(numbers)), _short(max(numbers))
    if low == high or max(numbers) - min(numbers) < ALIKE * abs(max(numbers)):
        return _short(sum(numbers) / len(numbers))
    return f"{low} to {high} (by channel)"


def _short(number: float) -> str:
    return f"{number:,.0f}" if 100 <= abs(number) < 1e9 else f"{number:.3g}"
