from pathlib import Path

import pytest

from restorecli.batch import parse_shard, parse_size
from restorecli.batch.execution import machine
from restorecli.batch.options import format_size
from restorecli.errors import RecipeError


@pytest.mark.parametrize(
    ("text", "size"), [("600MB", 600e6), ("1.5 gb", 1.5e9), ("2GiB", 2**31), ("4G", 4e9), ("1000", 1000)]
)
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize("text", ["", "lots", "-1GB", "0", "nan", "1e999", "5 XB", "9" * 400])
def test_bad_sizes(text):
    with pytest.raises(RecipeError, match="600MB"):
        parse_size(text)


@pytest.mark.parametrize("size", [1, 599_000_001, 10**9, 1_234_567_890])
def test_a_size_in_a_message_is_enough_when_typed_back(size):
    assert size <= parse_size(format_size(size)) <= 1.1 * size + 1e6


def test_shards_count_from_zero_or_one():
    assert {parse_shard(f"{i}/3") for i in (0, 1, 2)} == {parse_shard(f"{i}/3") for i in (1, 2, 3)}


@pytest.mark.parametrize("text", ["4/3", "0/0", "1", "-1/2", "a/b"])
def test_bad_shards(text):
    with pytest.raises(RecipeError, match="I/N"):
        parse_shard(text)


VERSION_2 = {
    "membership": "0::/job/step\n",
    "job/memory.max": "500000000\n",
    "job/memory.current": "300000000\n",
    "job/memory.stat": "anon 5\nactive_file 40000000\ninactive_file 60000000\n",
    "job/cpu.max": "50000 100000\n",
    "job/step/memory.max": "max\n",
    "job/step/cpu.max": "max 100000\n",
}
VERSION_1 = {
    "membership": "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n",
    "memory/memory.limit_in_bytes": "500000000\n",
    "memory/memory.usage_in_bytes": "300000000\n",
    "memory/memory.stat": "inactive_file 1\ntotal_inactive_file 100000000\n",
    "cpu/cpu.cfs_quota_us": "100000\n",
    "cpu/cpu.cfs_period_us": "100000\n",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_container_limits(files, monkeypatch):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(machine, "CGROUPS", Path.cwd())
    monkeypatch.setattr(machine, "MEMBERSHIP", Path("membership"))
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert machine.free_memory() == 300_000_000
    assert machine.usable_cores() == 1
