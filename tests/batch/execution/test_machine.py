import resource
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from restorecli.batch.execution import machine

MIB = 1 << 20


@pytest.fixture(autouse=True)
def roomy_machine(monkeypatch):
    own = SimpleNamespace(rss=50 * MIB, vms=300 * MIB, data=100 * MIB)
    monkeypatch.setattr(psutil.Process, "memory_info", lambda process: own)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=9050 * MIB))
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (resource.RLIM_INFINITY,) * 2)
    monkeypatch.setattr(machine, "CGROUPS", Path())
    monkeypatch.setattr(machine, "MEMBERSHIP", Path("membership"))
    monkeypatch.setattr(machine.os, "environ", {})


@pytest.mark.parametrize(
    ("variables", "left"),
    [
        ({"MEM_PER_NODE": "1500"}, 1450),
        ({"MEM_PER_NODE": "2G"}, 1998),
        ({"MEM_PER_CPU": "500", "CPUS_ON_NODE": "4"}, 1950),
        ({"MEM_PER_CPU": "500", "CPUS_ON_NODE": "4", "CPUS_PER_TASK": "2"}, 950),
        ({"MEM_PER_CPU": "500"}, 450),
        ({"MEM_PER_GPU": "500", "GPUS_ON_NODE": "3"}, 1450),
        ({"MEM_PER_NODE": "0"}, 9050),
        ({"MEM_PER_NODE": "plenty"}, 9050),
    ],
)
def test_slurms_grant(variables, left):
    machine.os.environ.update({f"SLURM_{name}": value for name, value in variables.items()})
    assert machine.free_memory() == left * MIB


@pytest.mark.parametrize(("limited", "left"), [(resource.RLIMIT_AS, 700), (resource.RLIMIT_DATA, 900)])
def test_ulimit(limited, left, monkeypatch):
    monkeypatch.setattr(
        resource, "getrlimit", lambda kind: (1000 * MIB if kind == limited else resource.RLIM_INFINITY,)
    )
    assert machine.free_memory() == left * MIB


@pytest.mark.parametrize("most", ["max", "900"])
def test_memory_high(most):
    for name, text in {"membership": "0::/", "memory.max": most, "memory.high": "500", "memory.current": "100"}.items():
        Path(name).write_text(text)
    assert machine.free_memory() == 400
