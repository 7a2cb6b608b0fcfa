"""The keys that all potentials share, and those of an algorithm."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

from restorecli.components.signatures import Parameter, TextForm, parameters_of, signature_of
from restorecli.parameters import Array, FromFile, NonNegative, PixelMap, Positive
from restorecli.planner import ALGORITHMS, Settings

Where: TypeAlias = Annotated[Array, FromFile("map", may_hold_nan=True, outside="constant")]
PerSigma: TypeAlias = Annotated[
    str, TextForm(r"([0-9]{1,9}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})? */ *(flux_|peak_)?sigma", "0.4/sigma")
]


@dataclass(frozen=True)
class Perturbation:
    """Adds Σ `quadratic` t²/2 + `linear` t."""

    quadratic: NonNegative = 0.0
    linear: float | PixelMap = 0.0


@dataclass(frozen=True)
class Calculus:
    """Keys of every potential and set. In this order: `conjugate`; f((t − `shift`) / `scale`); `perturb`; `where`."""

    conjugate: bool = False
    shift: float | PixelMap = 0.0
    scale: float = 1.0
    perturb: Perturbation | None = None
    where: Where | None = None


@dataclass(frozen=True)
class EntryKeys:
    """Keys of every entry of `potentials`. `of` is an expression, or a list of them to stack.

    With `at_noise`, the weight holds where the noise has that deviation, and falls where it has more, as on a star.
    `auto` is the deviation on the picture's background.
    """

    of: str | tuple[str, ...] = "image"
    weight: NonNegative | Literal["auto"] | PerSigma | PixelMap = "auto"
    at_noise: Positive | Literal["auto"] | None = None
    bands: Literal["details", "all"] = "details"
    envelope: Positive | None = None
    subbands: Literal["auto"] | dict[str, Any] | None = None
    fit: Literal["reference"] | Annotated[Any, FromFile("training")] | None = None


ENTRY_KEYS = signature_of(EntryKeys) | signature_of(Calculus)
ALGORITHM_NAMES = ("auto", *ALGORITHMS)
ALGORITHM_KEYS = {
    "type": Parameter(Literal[ALGORITHM_NAMES], "auto"),
    **{name: parameter for name, parameter in parameters_of(Settings).items() if name != "algorithm"},
    "precision": Parameter(Literal["float32", "float64"], "float32"),
}
