"""The cores and the memory that this process may use, container and job limits included."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path
from typing import Any

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")
CGROUP_LIMITS = ("memory.max", "memory.high", "memory.limit_in_bytes")
SLURM_UNITS = {"K": -1, "": 0, "M": 0, "G": 1, "T": 2}  # powers of 1024, from a megabyte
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

    own = psutil.Process().memory_info()
    amounts = [psutil.virtual_memory().available, *_left_by_process_limits(own)]
    if granted := _slurm_memory():
        amounts.append(granted - own.rss)
    for group in _groups("memory"):
        # Past `memory.high` nothing is killed, but the process is slowed to a crawl.
        limits = [int(word) for name in CGROUP_LIMITS for word in _words(group / name)[:1] if word.isdigit()]
        if limits:
            used = _words(group / "memory.current") or _words(group / "memory.usage_in_bytes") or ["0"]
            words = _words(group / "memory.stat")
            counters = dict(zip(words[::2], words[1::2], strict=False))
            # The kernel counts cached files as used, and drops them on demand.
            prefix = "total_" if "total_inactive_file" in counters else ""
            cached = sum(int(counters.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
            amounts.append(min(limits) - int(used[0]) + cached)
    return max(0, min(amounts))


def _slurm_memory() -> int:
    """What the job was granted on this node, which a cluster without control groups enforces by polling. 0 is all."""

    def number(*names: str) -> int:
        found = (re.fullmatch(r"([0-9]{1,15})([KMGT]?)B?", os.environ.get(name, "").strip().upper()) for name in names)
        return next((int(int(match[1]) * 1024 ** SLURM_UNITS[match[2]]) for match in found if match), 0)

    megabytes = (
        number("SLURM_MEM_PER_NODE"),
        number("SLURM_MEM_PER_CPU") * max(1, number("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE")),
        number("SLURM_MEM_PER_GPU") * max(1, number("SLURM_GPUS_ON_NODE")),
    )
    return min(filter(None, megabytes), default=0) << 20


def _left_by_process_limits(own: Any) -> Iterator[int]:
    """`ulimit -v` and `-d` count address space, of which libraries and threads reserve far more than they use."""
    if sys.platform != "win32":
        import resource

        for kind, used in ((resource.RLIMIT_AS, own.vms), (resource.RLIMIT_DATA, getattr(own, "data", own.rss))):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - used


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
