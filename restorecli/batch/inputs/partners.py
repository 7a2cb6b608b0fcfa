"""The files that go with each picture by its stem: other observations, references, masks and PSFs."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from restorecli.batch.inputs.passed_over import NAMES_SHOWN, PassedOver
from restorecli.errors import RecipeError
from restorecli.images import is_addition, is_picture

Leader = tuple[str, Path | None]  # a picture's relative stem and its file, which a recipe with no observation lacks


def composed(stem: str) -> str:
    """macOS stores é as two characters, so a folder copied from it spells the same name differently."""
    return unicodedata.normalize("NFC", stem)


class Partners:
    def __init__(self, candidates: Sequence[Leader], purpose: str, one_for_all: bool) -> None:
        self._purpose, self._only = purpose, candidates[0][1] if one_for_all else None
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        for stem, path in candidates:
            self._by_stem[composed(stem)] += [path] if path else []

    def require_for(self, pictures: Sequence[Leader], passed: PassedOver) -> None:
        """Every picture has a partner, or is optional and is passed over."""
        need, missing = f"{self._purpose} needs a file with the same relative stem", []
        for stem, path in () if self._only else pictures:
            if composed(stem) in self._by_stem:
                continue
            if path and path in passed.optional:
                passed.add(path, need)
            else:
                missing.append(str(path or stem))
        if missing:
            others = f" and {len(missing) - NAMES_SHOWN} more" if len(missing) > NAMES_SHOWN else ""
            raise RecipeError(f"no partner file for {', '.join(missing[:NAMES_SHOWN])}{others}: {need}")

    def served(self, pictures: Sequence[Leader], passed: PassedOver) -> list[Leader]:
        """The pictures, less the optional ones that have no partner or several."""
        self.require_for(pictures, passed)
        for stem, path in pictures:
            if path and path in passed.optional and path not in passed.reasons:
                try:
                    self.of(stem, path)
                except RecipeError as error:
                    passed.add(path, str(error))
        return [(stem, path) for stem, path in pictures if path not in passed.reasons]

    def of(self, stem: str, leader: Path | None) -> Path:
        if self._only:
            return self._only
        options = self._by_stem[composed(stem)]
        if len(options) > 1:
            alike = [path for path in options if leader and path.suffix.lower() == leader.suffix.lower()]
            established = [path for path in options if not is_addition(path)] or options
            options = alike or [path for path in established if is_picture(path)] or established
        if len(options) > 1:
            raise RecipeError(f"{options[0]} and {options[1]} both match {stem!r} for {self._purpose}; remove one")
        return options[0]
