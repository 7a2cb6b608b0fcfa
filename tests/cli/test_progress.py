import io
import threading

from restorecli.cli.progress import Progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.drawn = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "pictures" in text:
            self.drawn.set()
        return super().write(text)


def test_the_bar_shows_before_any_work_reports(monkeypatch):
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    with Progress(quiet=False, as_json=False) as progress:
        progress.started(3)
        assert terminal.drawn.wait(30)
