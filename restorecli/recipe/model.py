"""A checked, frozen recipe."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Annotated, Any, Literal

from annotated_types import Ge, Le

from restorecli.components.plugins import load_plugins
from restorecli.components.registry import makes_set
from restorecli.components.shared_keys import ENTRY_KEYS
from restorecli.parameters import Count, Positive
from restorecli.planner import Settings
from restorecli.priors.base import AdaptivePrior
from restorecli.recipe.source import Key, Source, dotted
from restorecli.recipe.specs import FileRef, Spec, leaves, plain

VERSION = 1
PLAIN_OBSERVATION = "input"


@dataclass(frozen=True)
class Simulate:
    """The input is the truth: degrade it first, with noise drawn from `seed` and the picture's name."""

    seed: Annotated[int, Ge(0)] = 0


@dataclass(frozen=True)
class Variable:
    """An unknown: a picture, the `coefficients` of a named operator, or an array of a given `shape`.

    With `above: local_sky`, a picture stays above a smooth surface that lies just under the observation. With
    `points: true`, it holds point sources: a blur that is applied to it draws them in the result, and is not fitted.
    """

    coefficients: str | None = None
    shape: tuple[Annotated[int, Ge(1), Le(2**28)], ...] | None = None
    channels: Annotated[Count, Le(4096)] | None = None
    above: Literal["local_sky"] | None = None
    points: bool | None = None


@dataclass(frozen=True)
class Output:
    dir: str | None
    format: str | None
    dtype: str | None
    images: Mapping[str, str]


NotData = Literal["transparent", "no_data", "flagged", "blank", "absurd", "padding", "hot", "clipped"]


@dataclass(frozen=True)
class Corrections:
    """The keys of `degradation` for the ways in which a real picture departs from its operators and noise."""

    transfer: Literal["linear", "srgb", "auto"] | Annotated[float, Ge(0.2), Le(5)] = "linear"
    range: Literal["auto"] | tuple[float, ...] = "auto"
    monochrome: Literal["auto"] | bool = "auto"
    exclude: Literal["auto", "none"] | tuple[NotData, ...] = "auto"
    mosaic: Literal["auto", "none", "bayer", "sensor"] = "auto"
    stripes: Literal["auto", "none", "columns", "rows", "both"] = "auto"
    psf_error: Literal["auto"] | Annotated[float, Ge(0), Le(1)] = "auto"
    balance: Literal["auto", "none"] | tuple[Positive, ...] = "auto"
    header: Literal["auto", "none"] | tuple[Literal["gain", "read_noise", "saturation"], ...] = "auto"
    variance: Literal["auto", "none"] | Positive = "auto"


@dataclass(frozen=True)
class Observed:
    """One observation. `key` is where its keys stand in the recipe: at the top for a plain `input`."""

    input: tuple[str, ...]
    reference: str | None
    operators: tuple[Spec, ...]
    noise: Spec
    of: str
    key: Key
    stated: Mapping[str, Any] = field(default_factory=dict)  # of the corrections

    @property
    def corrections(self) -> Corrections:
        return Corrections(**self.stated)

    @property
    def leaves_noise_open(self) -> bool:
        return self.noise.product.chooses_its_kind or "auto" in plain(self.noise).values()

    @property
    def uses_sensor(self) -> bool:
        """Whether it is the counts in a raw file, and not the picture that is developed from them."""
        return self.corrections.mosaic == "sensor"

    def key_of(self, correction: str) -> str:
        return dotted((*self.key, "degradation", correction))

    def document(self, arrays: bool) -> dict[str, Any]:
        degradation = plain({"operators": self.operators, "noise": self.noise, **self.stated}, arrays)
        stated = {"input": list(self.input), "reference": self.reference, "degradation": degradation}
        return _stated(stated | ({"of": self.of} if self.key else {}))


def _stated(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None and value not in ({}, [])}


def setting(entry: Spec, name: str) -> Any:
    """One of the keys that every entry of `potentials` has."""
    if name == "weight" and name not in entry.values:
        return 1.0 if is_set(entry) or entry.values.get("subbands") or entry.values.get("fit") else "auto"
    return entry.values.get(name, ENTRY_KEYS[name].default)


def is_set(entry: Spec) -> bool:
    return makes_set(entry.factory) and not entry.values.get("conjugate")


def is_adaptive(entry: Spec) -> bool:
    return issubclass(entry.product, AdaptivePrior)


@dataclass(frozen=True, eq=False)
class Recipe:
    name: str
    source: Source
    observations: Mapping[str, Observed]
    simulate: Simulate | None
    axes: str | None
    variables: Mapping[str, Variable]
    image: str | None
    operators: Mapping[str, Spec]
    potentials: tuple[Spec, ...] | None  # None leaves them to the product
    quality: Literal["fast", "best"]
    settings: Settings
    precision: Literal["float32", "float64"]
    output: Output
    joint_time: bool = False

    @cached_property
    def _leaves(self) -> list[Any]:
        degradations = [(observation.operators, observation.noise) for observation in self.observations.values()]
        return list(leaves([degradations, self.operators, self.potentials or ()]))

    @property
    def files(self) -> tuple[FileRef, ...]:
        return tuple(leaf for leaf in self._leaves if isinstance(leaf, FileRef))

    @property
    def states_its_problem(self) -> bool:
        """Whether it gives its potentials and all of its noise. Such a problem is solved as it is written."""
        return self.potentials is not None and not any(
            observation.leaves_noise_open for observation in self.observations.values()
        )

    @cached_property
    def open_psfs(self) -> list[Spec]:
        """The PSFs that are left to be found from the picture, wholly or in some of their numbers."""
        psfs = (leaf for leaf in self._leaves if isinstance(leaf, Spec) and leaf.kind == "psf")
        return [psf for psf in psfs if psf.geometry.measured or psf.open_spans]

    def measured_psfs(self, source: str) -> list[Spec]:
        return [psf for psf in self.open_psfs if psf.geometry.measured == source]

    def observation_with(self, spec: Spec) -> str | None:
        """The one whose degradation holds this component; for a named operator's, the first."""
        owners = (
            name
            for name, observation in self.observations.items()
            if spec.key[: len(observation.key)] == observation.key
        )
        return next(owners, next(iter(self.observations), None))

    @property
    def above_the_sky(self) -> list[str]:
        """The variables that stay above the local sky. With any, the observation is taken for a frame of the sky."""
        return [name for name, variable in self.variables.items() if variable.above]

    @property
    def reads_planes(self) -> bool:
        """Whether it may use the variance or the quality that a file gives each pixel."""
        corrections = (observation.corrections for observation in self.observations.values())
        asked = any("flagged" in one.exclude or not isinstance(one.variance, str) for one in corrections)
        return asked or bool(self.above_the_sky)

    @property
    def all_operators(self) -> list[Spec]:
        """Those of the degradations, then the named ones."""
        return [
            *(spec for observation in self.observations.values() for spec in observation.operators),
            *self.operators.values(),
        ]

    @property
    def plugins(self) -> dict[str, str]:
        """The version of each package whose components the recipe uses."""
        origins = load_plugins().origins
        used = ((leaf.kind, leaf.type) for leaf in self._leaves if isinstance(leaf, Spec))
        return dict(sorted(origins[component] for component in used if component in origins))

    def document(self, arrays: bool = False) -> dict[str, Any]:
        """The recipe with its defaults filled in and its paths made absolute."""
        observations = {name: observation.document(arrays) for name, observation in self.observations.items()}
        simple = not any(observation.key for observation in self.observations.values())
        algorithm = _stated(plain(asdict(self.settings)))
        document = _stated(
            {
                "version": VERSION,
                **(observations.get(PLAIN_OBSERVATION, {}) if simple else {"observations": observations}),
                "simulate": self.simulate and asdict(self.simulate),
                "axes": self.axes,
                "time": "joint" if self.joint_time else None,
                "variables": {name: _stated(plain(asdict(one))) or "image" for name, one in self.variables.items()},
                "image": self.image,
                "operators": plain(self.operators, arrays),
                "quality": self.quality,
                "algorithm": {"type": algorithm.pop("algorithm"), "precision": self.precision, **algorithm},
                "output": _stated(asdict(self.output)),
            }
        )
        return document if self.potentials is None else document | {"potentials": plain(self.potentials, arrays)}
