"""The recipe's top-level keys, and what each may hold."""

import glob
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from restorecli.components.registry import factories
from restorecli.components.shared_keys import ALGORITHM_KEYS, ENTRY_KEYS
from restorecli.components.signatures import Parameter, parameters_of, product_of, signature_of
from restorecli.errors import RestoreError
from restorecli.images import DTYPES, FORMATS, output_suffix
from restorecli.parameters import Flag, NonNegative
from restorecli.planner import Settings
from restorecli.recipe.consistency import check_consistency
from restorecli.recipe.expressions import NAME
from restorecli.recipe.model import (
    PLAIN_OBSERVATION,
    VERSION,
    Corrections,
    Observed,
    Output,
    Recipe,
    Simulate,
    Variable,
    is_adaptive,
    is_set,
)
from restorecli.recipe.source import Key, shown, suggestion
from restorecli.recipe.specs import Spec, leaves
from restorecli.recipe.values import Checker

OBSERVATION_KEYS = ("input", "reference", "degradation")
TOP_KEYS = (
    *("version", *OBSERVATION_KEYS, "simulate", "axes", "transfer", "observations", "variables", "image", "operators"),
    *("time", "potentials", "quality", "algorithm", "output"),
)
TIME = Literal["apart", "joint"]
QUALITY = Literal["fast", "best"]
FAST_TOLERANCE = 3e-3  # far below what a local prior gets wrong anyway
OUTPUT_KEYS = {
    "dir": Parameter(str | None, None),
    "format": Parameter(str | None, None),
    "dtype": Parameter(Literal[DTYPES] | None, None),
    "images": Parameter(dict | None, None),
}
CORRECTION_KEYS = parameters_of(Corrections)
BAND_WEIGHT = Parameter(NonNegative | Literal["auto"], 1.0)
NOISE_BY_KEYS = {
    ("sigma",): "gaussian",
    ("bsnr",): "gaussian",
    ("gain",): "poisson",
    ("gain", "sigma"): "poisson_gaussian",
}
SPATIAL_AXES = ("X", "YX", "ZYX")


def _can_be_fitted(factory: Any) -> bool:
    return bool(getattr(product_of(factory), "likelihood_family", None))


def _stands_alone(spec: Spec) -> bool:
    """Whether a potential is built from more than its parameters and its space."""
    return is_adaptive(spec) or bool({"of", "observed"} & signature_of(spec.factory).keys())


@dataclass(frozen=True)
class Grammar(Checker):
    def recipe(self, document: Any, name: str) -> Recipe:
        if document is None:
            raise self.source.error((), "the recipe is empty; `restore init` writes one to start from")
        version = self.mapping(document, ()).get("version", VERSION)
        if str(version) not in (str(VERSION), f"{VERSION}.0"):
            raise self.source.error(
                ("version",),
                f"this release reads version {VERSION}, not {shown(version)}; upgrade it, or correct the number",
            )
        given = {key: value for key, value in self.known_keys(document, (), TOP_KEYS).items() if value is not None}
        variables = self._variables(given.get("variables", {"x": "image"}))
        algorithm = given.get("algorithm", {})
        settings = self.keys(
            ALGORITHM_KEYS, {"type": algorithm} if isinstance(algorithm, str) else algorithm, ("algorithm",)
        )
        precision, kind = settings.pop("precision", "float32"), settings.pop("type", "auto")
        quality = self.value(QUALITY, given.get("quality", "best"), ("quality",))
        if quality == "fast" and "potentials" not in given:
            settings.setdefault("tolerance", FAST_TOLERANCE)
        image = self.value(str | None, given.get("image"), ("image",))
        recipe = Recipe(
            name=name,
            source=self.source,
            observations=self._with_transfer(self._observations(given, variables), given.get("transfer")),
            simulate=self._simulate(given.get("simulate", False)),
            axes=self._axes(given["axes"]) if "axes" in given else None,
            variables=variables,
            image=image or (next(iter(variables)) if len(variables) == 1 else None),
            operators=self._operators(given.get("operators", {})),
            potentials=self._potentials(given["potentials"]) if "potentials" in given else None,
            quality=quality,
            settings=Settings(kind, **settings),
            precision=precision,
            output=self._output(given.get("output", {})),
            joint_time=self.value(TIME, given.get("time", "apart"), ("time",)) == "joint",
        )
        check_consistency(recipe)
        return recipe

    def revised(self, recipe: Recipe, document: Mapping[str, Any], sections: set[str]) -> Recipe:
        """`recipe` with these top-level sections read again from its edited document."""
        if not sections <= {"degradation", "observations", "operators", "potentials"}:
            return self.recipe(document, recipe.name)
        if sections & {"degradation", "observations"}:
            recipe = replace(recipe, observations=self._observations(document, recipe.variables))
        if "operators" in sections:
            recipe = replace(recipe, operators=self._operators(document["operators"]))
        if "potentials" in sections:
            recipe = replace(recipe, potentials=self._potentials(document["potentials"]))
        check_consistency(recipe)
        return recipe

    def _operators(self, value: Any) -> dict[str, Spec]:
        named = self._named(value, "operators")
        return {label: self.component("operator", item, ("operators", label)) for label, item in named.items()}

    def _list(self, value: Any, key: Key) -> list[Any]:
        if not isinstance(value, list | tuple):
            raise self.source.error(key, f"expected a list, not {shown(value)}; start each entry with '- '")
        return list(value)

    def _named(self, value: Any, section: str) -> Mapping[str, Any]:
        if section == "operators" and isinstance(value, list):
            raise self.source.error((section,), "expected name: operator pairs; a list belongs under `degradation`")
        named = self.mapping(value, (section,))
        for name in named:
            if not re.fullmatch(NAME, name) or name == "image":
                raise self.source.error((section, name), "use a name of letters, digits and _, other than `image`")
        return named

    def _path(self, value: Any, key: Key) -> str:
        text = self.value(str, value, key)
        if text == "-":
            return text
        path = self.source.path(key, text)
        if glob.has_magic(text) and not os.path.lexists(path):
            # The recipe's own folder is a name, not a pattern.
            path = Path(glob.escape(str(self.source.path(key, ".")))) / (path if text.startswith("~") else text)
        return os.path.normpath(path)

    def _observations(self, given: Mapping[str, Any], variables: Mapping[str, Variable]) -> dict[str, Observed]:
        own = {name: given[name] for name in OBSERVATION_KEYS if name in given}
        if "observations" not in given:
            synthetic = not own and any(variable.shape for variable in variables.values())
            return {} if synthetic else {PLAIN_OBSERVATION: self._observation(own, ())}
        if own:
            raise self.source.error((next(iter(own)),), "cannot stand beside `observations`; move it into one of them")
        named = self._named(given["observations"], "observations")
        return {name: self._observation(value, ("observations", name)) for name, value in named.items()}

    def _with_transfer(self, observations: dict[str, Observed], value: Any) -> dict[str, Observed]:
        """A `transfer` at the top level is that of every observation."""
        if value is None:
            return observations
        transfer = {"transfer": self.value(CORRECTION_KEYS["transfer"].annotation, value, ("transfer",))}
        return {
            name: replace(observation, stated={**observation.stated, **transfer})
            for name, observation in observations.items()
        }

    def _observation(self, value: Any, key: Key) -> Observed:
        given = self.known_keys(value, key, (*OBSERVATION_KEYS, "of"))
        source, reference, place = given.get("input"), given.get("reference"), (*key, "degradation")
        if isinstance(source, list | tuple):
            inputs = tuple(self._path(item, (*key, "input", index)) for index, item in enumerate(source))
        else:
            inputs = () if source is None else (self._path(source, (*key, "input")),)
        degradation = self.known_keys(given.get("degradation") or {}, place, ("operators", "noise", *CORRECTION_KEYS))
        corrections = {name: item for name, item in degradation.items() if name in CORRECTION_KEYS and item is not None}
        operators = enumerate(self._list(degradation.get("operators") or [], (*place, "operators")))
        return Observed(
            inputs,
            None if reference is None else self._path(reference, (*key, "reference")),
            tuple(self._operator(item, (*place, "operators", index), bool(inputs)) for index, item in operators),
            self._noise(degradation.get("noise"), (*place, "noise")),
            self.value(str, given.get("of", "image"), (*key, "of")),
            key,
            self.keys(CORRECTION_KEYS, corrections, place),
        )

    def _operator(self, value: Any, key: Key, has_input: bool) -> Spec:
        """A recipe with no input may leave its PSF or mask to the command line as well."""
        spec = self.component("operator", value, key, partial=True)
        required = {
            name: parameter
            for name, parameter in parameters_of(spec.factory).items()
            if name not in spec.values and (has_input or not parameter.marked(Flag))
        }
        self.keys(required, {}, key)
        return spec

    def _noise(self, value: Any, key: Key) -> Spec:
        if isinstance(value, Mapping) and value.get("type", "auto") == "auto":
            telling = tuple(name for name in ("bsnr", "gain", "sigma") if name in value)
            value = {**value, "type": NOISE_BY_KEYS.get(telling, "auto")}
        noise = self.component("noise", "auto" if value is None else value, key)
        if noise.values.get("bsnr") is not None and noise.get("sigma") != "auto":
            raise self.source.error((*key, "bsnr"), "replaces `sigma`; keep one of the two")
        return noise

    def _simulate(self, value: Any) -> Simulate | None:
        checked = self.value(bool | Simulate, value, ("simulate",))
        return Simulate(**checked.values) if isinstance(checked, Spec) else Simulate() if checked else None

    def _axes(self, value: Any) -> str:
        axes = self.value(str, value, ("axes",)).upper()
        spatial = "".join(letter for letter in "ZYX" if letter in axes)
        if set(axes) - set("TZCYX") or len(set(axes)) < len(axes) or spatial not in SPATIAL_AXES:
            raise self.source.error(
                ("axes",), f"{shown(value)} is not a set of axes; use X, YX or ZYX, with C and T anywhere, as in TZCYX"
            )
        return axes

    def _variables(self, value: Any) -> dict[str, Variable]:
        variables = {}
        for name, item in self._named(value, "variables").items():
            checked = self.value(Literal["image"] | Variable, item, ("variables", name))
            variables[name] = variable = Variable(**checked.values) if isinstance(checked, Spec) else Variable()
            if variable.shape and (variable.coefficients or len(variable.shape) > 3):
                raise self.source.error(("variables", name), "give `coefficients`, or a `shape` of one to three sizes")
        if not variables:
            raise self.source.error(("variables",), "is empty; name at least one, as in {x: image}")
        return variables

    def _potentials(self, value: Any) -> tuple[Spec, ...]:
        items = enumerate(self._list(value, ("potentials",)))
        return tuple(self._entry(self.component("potential", item, ("potentials", n), ENTRY_KEYS)) for n, item in items)

    def _entry(self, entry: Spec) -> Spec:
        key, values = entry.key, {name: value for name, value in entry.values.items() if value is not None}
        if is_set(entry) and "weight" in values:
            raise self.source.error((*key, "weight"), "a set takes no weight; to make it soft, wrap it in `distance`")
        if "fit" in values and not _can_be_fitted(entry.factory):
            others = ", ".join(name for name, factory in factories("potential").items() if _can_be_fitted(factory))
            raise self.source.error((*key, "fit"), f"{entry.type} cannot be fitted; these can: {others}")
        for inner in (leaf for leaf in leaves(entry) if isinstance(leaf, Spec) and leaf.type):
            if inner.values.get("scale") == 0:
                raise self.source.error((*inner.key, "scale"), "must not be zero")
            if inner is not entry and _stands_alone(inner):
                raise self.source.error(inner.key, f"{inner.type} cannot stand inside another potential")
        if _stands_alone(entry) and "subbands" in values:
            raise self.source.error((*key, "subbands"), f"{entry.type} has no subbands; use a potential such as l1")
        if is_adaptive(entry) and (extra := values.keys() - {"of", "weight", *parameters_of(entry.factory)}):
            message = f"does not apply to {entry.type}, which adapts itself; remove it"
            raise self.source.error((*key, min(extra)), message)
        if isinstance(values.get("subbands"), Mapping):
            declared = parameters_of(entry.factory) | ({} if is_set(entry) else {"weight": BAND_WEIGHT})
            values["subbands"] = {
                str(band): self.keys(
                    declared,
                    item if isinstance(item, Mapping) else {"weight": item},
                    (*key, "subbands", str(band)),
                    True,
                )
                for band, item in values["subbands"].items()
            }
        return replace(entry, values=values)

    def _output(self, value: Any) -> Output:
        key: Key = ("output",)
        given = self.keys(OUTPUT_KEYS, value, key) if isinstance(value, Mapping) else {"dir": value}
        folder = given.get("dir")
        if folder is not None:
            place = (*key, "dir") if isinstance(value, Mapping) else key
            folder = self.value(str, folder, place)
            folder = folder if folder == "-" else os.path.normpath(self.source.path(place, folder))
        if kind := given.get("format"):
            try:
                output_suffix(None, kind.lower(), given.get("dtype"))
            except (RestoreError, KeyError) as error:
                cause = f"unknown format {shown(kind)}; {suggestion(kind, FORMATS)}" if kind not in FORMATS else error
                raise self.source.error((*key, "format"), str(cause)) from None
        images: dict[str, str] = {}
        for name, expression in self.mapping(given.get("images") or {}, (*key, "images")).items():
            if not re.fullmatch(r"\w[\w -]*", name) or name.casefold() in map(str.casefold, images):
                raise self.source.error(
                    (*key, "images", name), "names a folder: use a distinct name of letters, digits, - and _"
                )
            images[name] = self.value(str, expression, (*key, "images", name))
        return Output(folder, kind and kind.lower(), given.get("dtype"), images)
