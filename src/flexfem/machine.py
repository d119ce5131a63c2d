"""The memory and cores that this process may use, within the limits of a container or a cluster's job."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROCESS = Path("/proc/self")
# Each has the names in version 2 of Linux's control groups, and then those in version 1.
_MEMORY_LIMITS = ("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss")
_CORE_QUOTAS = ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")
_NO_LIMIT = OSError, ValueError, KeyError  # the file is missing, or says "max"


def free_memory() -> float:
    """Return the bytes of memory that this process can still take. Cached files do not count as used."""
    import psutil

    free = float(psutil.virtual_memory().available)
    for group in _control_groups("memory"):
        for limit_file, usage_key in _MEMORY_LIMITS:
            with suppress(*_NO_LIMIT):
                limit = float((group / limit_file).read_text())
                usage = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
                free = min(free, limit - float(usage[usage_key]))
    return free


def usable_cores() -> int:
    """Return the number of cores that this process's CPU affinity and CPU quotas allow."""
    from loky import cpu_count  # which takes tens of milliseconds to load

    cores: int = cpu_count()
    # loky reads only the root group's quota, which is a container's. systemd sets its quotas further down.
    for group in _control_groups("cpu"):
        for files in _CORE_QUOTAS:
            with suppress(*_NO_LIMIT):
                quota, period = (float(word) for file in files for word in (group / file).read_text().split())
                cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


def _control_groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's Linux cgroup for "cpu" or "memory", and of all its ancestors."""
    try:
        groups, mounts = (os.fsdecode((_PROCESS / name).read_bytes()) for name in ("cgroup", "mountinfo"))
    except OSError:
        return
    paths = {}  # by the kind of file system
    for _, controllers, path in (line.split(":", 2) for line in groups.splitlines()):
        if not controllers or controller in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in mounts.splitlines():
        _, _, _, root, mount_point, *_, kind, _, options = line.split(" ")
        if kind in paths and (kind == "cgroup2" or controller in options.split(",")):
            # A container may see only its own part of the tree.
            group = paths[kind].relative_to(root) if paths[kind].is_relative_to(root) else Path()
            yield from (mount_point / folder for folder in (group, *group.parents))
