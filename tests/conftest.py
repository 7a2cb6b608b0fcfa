import pytest
from hypothesis import settings

from restorecli.components.registry import COMPONENTS

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def forget_registrations(monkeypatch):
    for kind in COMPONENTS:
        monkeypatch.setitem(COMPONENTS, kind, dict(COMPONENTS[kind]))
