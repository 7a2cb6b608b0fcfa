"""What a run shows as it goes: a bar on a terminal, faults on standard error, JSON lines on standard output."""

import sys
import threading
from contextlib import nullcontext
from typing import Any, Self

import click

from restorecli.batch.listener import Listener
from restorecli.report import json_line
from restorecli.report.text import printable

WARNINGS_SHOWN = 10
BAR_DELAY_SECONDS, TICK_SECONDS = 0.5, 0.25
BAR = "{l_bar}{bar}| {n:.1f}/{total} pictures [{elapsed}<{remaining}{postfix}]"


class Progress(Listener):
    def __init__(self, *, quiet: bool, as_json: bool) -> None:
        self._quiet, self._as_json = quiet, as_json
        self._bar: Any = None
        self._done, self._shares = 0, dict[str, float]()  # whole pictures, and parts of those under way
        self._warnings: set[str] = set()
        self._notices: set[str] = set()
        self._ended = threading.Event()
        self._clock = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *fault: object) -> None:
        if self._bar is not None:
            self._ended.set()
            self._clock.join()
            self._bar.close()

    def started(self, pictures: int) -> None:
        if not self._quiet and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=pictures, bar_format=BAR, leave=False, delay=BAR_DELAY_SECONDS, miniters=0)
            self._clock.start()

    def _tick(self) -> None:
        """Keeps the bar and its time in view through steps that report nothing, such as preparing a large stack."""
        while not self._ended.wait(TICK_SECONDS):
            self._bar.update(0)

    def iterated(self, iteration: int, error: float) -> None:
        if not iteration:
            self._shares[""] = 1 - error
        self._show(f"iteration {iteration}, error {error:.0e}" if iteration else "")

    def part_done(self, name: str, done: int, parts: int) -> None:
        self._shares[name] = done / (parts + 1)  # writing it is the last part
        self._show(f"{name}: part {done} of {parts}")

    def picture_done(self, record: dict[str, Any], resumed: bool) -> None:
        if self._as_json:
            self._print(json_line({**record, "resumed": resumed}), err=False)
        if record["status"] != "ok":
            self._complain(f"Failed: {record['name']}: {record['error']}")
        elif not self._quiet and not resumed:
            for warning in record["warnings"]:
                self._warn(record["name"], warning)
        self._done += 1
        self._shares = {name: share for name, share in self._shares.items() if name not in ("", record["name"])}
        self._show("")

    def notice(self, message: str) -> None:
        if message not in self._notices and not self._quiet:
            self._notices.add(message)
            self._complain(f"Warning: {message}.")

    def alert(self, message: str) -> None:
        self._complain(f"Warning: {message}")

    def _warn(self, name: str, warning: str) -> None:
        """Each text once, and only the first few: the report has them all."""
        if warning not in self._warnings and len(self._warnings) <= WARNINGS_SHOWN:
            self._warnings.add(warning)
            is_shown = len(self._warnings) <= WARNINGS_SHOWN
            self._complain(f"Warning: {name}: {warning}" if is_shown else "More warnings are in the report.")

    def _complain(self, message: str) -> None:
        self._print(printable(message), err=True)

    def _print(self, line: str, *, err: bool) -> None:
        with nullcontext() if self._bar is None else self._bar.external_write_mode(sys.stderr):
            click.echo(line, err=err)

    def _show(self, detail: str) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(printable(detail), refresh=False)
            self._bar.update(min(self._done + sum(self._shares.values()), self._bar.total) - self._bar.n)
