"""The cores and the memory that this process may use, container and job limits included."""

import os
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")
SHARE_OF_FREE_MEMORY = 0.7
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def usable_cores() -> int:
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _groups("cpu"):
        words = _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdigit():
            counts.append(ceil(int(words[0]) / int(words[1])))
    return max(1, min(counts))


def free_memory() -> int:
    import psutil

    amounts = [psutil.virtual_memory().available]
    for group in _groups("memory"):
        limit = _words(group / "memory.max") or _words(group / "memory.limit_in_bytes")
        if limit and limit[0].isdigit():
            used = _words(group / "memory.current") or _words(group / "memory.usage_in_bytes") or ["0"]
            words = _words(group / "memory.stat")
            counters = dict(zip(words[::2], words[1::2], strict=False))
            # The kernel counts cached files as used, and drops them on demand.
            prefix = "total_" if "total_inactive_file" in counters else ""
            cached = sum(int(counters.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
            amounts.append(int(limit[0]) - int(used[0]) + cached)
    return min(amounts)


def default_memory() -> int:
    """A share of what is free, counting what this process already holds as its own."""
    import psutil

    return int(SHARE_OF_FREE_MEMORY * free_memory()) + psutil.Process().memory_info().rss


def keep_libraries_on_one_thread() -> None:
    """For libraries not loaded yet, here and in child processes. Threads in BLAS would also change the rounding."""
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def _groups(controller: str) -> Iterator[Path]:
    """This process's control groups and their ancestors, in version 1 or 2: any of them may hold the limit."""
    for line in _words(MEMBERSHIP):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            root, group = CGROUPS / (controllers and controller), Path(path.lstrip("/"))
            yield from (root / level for level in (group, *group.parents))


def _words(path: Path) -> list[str]:
    with suppress(OSError):
        return path.read_text().split()
    return []
