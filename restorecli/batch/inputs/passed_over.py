"""The pictures that a search finds and a run leaves out, each with the reason and the cure."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

NAMES_SHOWN, REASONS_SHOWN = 5, 20


@dataclass
class PassedOver:
    reasons: dict[Path, str] = field(default_factory=dict)
    # Pictures in formats that 1.0.0 passed over, found beside those that it took. Such a folder must still run, so
    # one of these that cannot be restored joins `reasons`, and fails nothing.
    optional: set[Path] = field(default_factory=set)

    def add(self, path: Path, reason: str) -> None:
        self.reasons[path] = reason.replace(f"cannot read {path}: ", "")

    def _by_reason(self) -> dict[str, list[Path]]:
        groups = defaultdict(list)
        for path, reason in self.reasons.items():
            groups[reason].append(path)
        return groups

    def as_json(self) -> list[dict[str, object]]:
        return [
            {"count": len(paths), "reason": reason, "paths": list(map(str, paths))}
            for reason, paths in self._by_reason().items()
        ]

    def messages(self) -> list[str]:
        """One for each reason."""
        groups, lines = list(self._by_reason().items()), []
        for reason, paths in groups[:REASONS_SHOWN]:
            names = ", ".join(path.name for path in paths[:NAMES_SHOWN])
            others = f" and {len(paths) - NAMES_SHOWN:,} more" if len(paths) > NAMES_SHOWN else ""
            lines.append(f"passed over {len(paths):,} picture{'s' * (len(paths) > 1)} ({names}{others}): {reason}")
        if rest := sum(len(paths) for _, paths in groups[REASONS_SHOWN:]):
            lines.append(f"passed over {rest:,} more for other reasons, which report.json gives")
        return lines
