"""What a run tells of itself as it goes."""

from restorecli.report.records import Json


class Listener:
    """Hears of a run as it goes. This one ignores it all."""

    def started(self, pictures: int) -> None: ...

    def iterated(self, iteration: int, error: float) -> None: ...

    def part_done(self, name: str, done: int, parts: int) -> None: ...

    def picture_done(self, record: Json, resumed: bool) -> None: ...

    def notice(self, message: str) -> None:
        """About the run, and not a picture. The same one may come many times."""

    def alert(self, message: str) -> None:
        """What the user must hear even of a quiet run."""
