"""The CPUs and the memory that this process may use, within affinity and container limits."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def usable_cpus(cgroups: Path = _CGROUPS, membership: Path = _MEMBERSHIP) -> int:
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _own_groups("cpu", cgroups, membership):
        words = _read(folder / "cpu.max") or _read(folder / "cpu.cfs_quota_us") + _read(
            folder / "cpu.cfs_period_us"
        )
        if len(words) == 2 and words[0].isdigit():
            counts.append(math.ceil(int(words[0]) / int(words[1])))
    return max(1, min(counts))


def usable_memory(cgroups: Path = _CGROUPS, membership: Path = _MEMBERSHIP) -> int:
    """In bytes."""
    import psutil

    amounts = [psutil.virtual_memory().available + psutil.Process().memory_info().rss]
    for folder in _own_groups("memory", cgroups, membership):
        words = _read(folder / "memory.max") or _read(folder / "memory.limit_in_bytes")
        amounts += [int(word) for word in words if word.isdigit()]
    if hasattr(psutil, "RLIMIT_AS") and (limit := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        amounts.append(limit)
    return min(amounts)


def _own_groups(controller: str, cgroups: Path, membership: Path) -> Iterator[Path]:
    """This process's control group and those above it, any of which may set a limit; versions 1 and 2."""
    for line in _read(membership):
        _, controllers, group = [*line.split(":", 2), "", ""][:3]
        if not controllers or controller in controllers.split(","):
            inner = Path(group.lstrip("/"))
            for part in (inner, *inner.parents):
                yield cgroups / (controller if controllers else "") / part


def _read(path: Path) -> list[str]:
    with contextlib.suppress(OSError):
        return path.read_text().split()
    return []
