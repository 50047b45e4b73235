"""How much memory and how many CPUs this process may use.

Each is the least of several bounds: the machine's, the process's own (`ulimit`, CPU affinity), and those of its control
groups. A control group, or cgroup, is how Slurm, Docker and systemd confine a job on Linux. The groups form a tree of
folders, and a limit on a group binds all below it, so the process's own group and every ancestor count. Version 1 has a
tree for each resource and version 2 one for all; a machine may have both.

A bound that cannot be read, as on macOS, is left out.
"""

from __future__ import annotations

import contextlib
import math
import os
import re
import sys
from collections.abc import Iterator


def free_memory(root: str = "/") -> int:
    """Bytes that this process may still allocate, without swapping. `root` is the folder that holds proc and sys."""
    bounds = [*_machine_memory(root), *_process_memory(root)]
    for group in _cgroup_folders("memory", root):
        bounds += _cgroup_memory(group)
    return max(0, min(bounds, default=sys.maxsize))


def available_cpus(root: str = "/") -> int:
    """How many processes can run at once. A quota of 1.5 CPUs counts as 2, so that none of it is wasted."""
    bounds = [os.cpu_count() or 1]
    with contextlib.suppress(AttributeError, OSError):
        bounds.append(len(os.sched_getaffinity(0)))
    for group in _cgroup_folders("cpu", root):
        bounds += _cgroup_quota(group)
    for group in _cgroup_folders("cpuset", root):
        bounds += _cgroup_cpuset(group)
    return max(1, min(bounds))


def _machine_memory(root: str) -> Iterator[int]:
    with contextlib.suppress(AttributeError, OSError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            yield pages * os.sysconf("SC_PAGE_SIZE")
    if (kibibytes := _numbers_by_name(root, "proc/meminfo").get("MemAvailable")) is not None:
        yield 1024 * kibibytes


def _process_memory(root: str) -> Iterator[int]:
    """What is left under `ulimit -v` and `ulimit -d`."""
    try:
        import resource
    except ImportError:
        return
    for limit, usage in (("RLIMIT_AS", "VmSize"), ("RLIMIT_DATA", "VmData")):
        if hasattr(resource, limit):
            cap = resource.getrlimit(getattr(resource, limit))[0]
            if cap != resource.RLIM_INFINITY:
                yield cap - 1024 * _numbers_by_name(root, "proc/self/status").get(usage, 0)


def _cgroup_memory(group: str) -> Iterator[int]:
    """The limit less what the group holds. Cached files count as free, since the kernel drops them to make room."""
    stat = _numbers_by_name(group, "memory.stat")
    if (usage := _number(group, "memory.current")) is not None:  # version 2
        # Above memory.high a process is not killed, but is slowed to a crawl.
        limits = [_number(group, "memory.max"), _number(group, "memory.high")]
        reclaimable = ["active_file", "inactive_file", "slab_reclaimable"]
    else:
        usage = _number(group, "memory.usage_in_bytes") or 0
        # The second is the least limit of all ancestors, also of those that a container cannot see.
        limits = [_number(group, "memory.limit_in_bytes"), stat.get("hierarchical_memory_limit")]
        reclaimable = ["total_active_file", "total_inactive_file"]
    held = max(0, usage - sum(stat.get(name, 0) for name in reclaimable))
    return (limit - held for limit in limits if limit is not None)


def _cgroup_quota(group: str) -> Iterator[int]:
    """The CPUs that `quota` microseconds in every `period` amount to. No quota is written as "max" or -1."""
    words = _read(group, "cpu.max").split() or [_read(group, "cpu.cfs_quota_us"), _read(group, "cpu.cfs_period_us")]
    with contextlib.suppress(ValueError):
        quota, period = map(int, words)
        if quota > 0 and period > 0:
            yield math.ceil(quota / period)


def _cgroup_cpuset(group: str) -> Iterator[int]:
    """The number of CPUs in a list such as 0-3,8. An empty list leaves the choice to the parent."""
    listed = _read(group, "cpuset.cpus.effective") or _read(group, "cpuset.effective_cpus")
    if spans := re.findall(r"(\d+)(?:-(\d+))?", listed or _read(group, "cpuset.cpus")):
        yield sum(int(last or first) - int(first) + 1 for first, last in spans)


def _cgroup_folders(controller: str, root: str) -> Iterator[str]:
    """The folder of this process's group for one resource, and those of its ancestors as far as they are mounted."""
    for line in _read(root, "proc/self/cgroup").splitlines():
        # "4:cpu,cpuacct:/slurm/job_7" in version 1, and "0::/slurm/job_7" in version 2.
        controllers, _, own = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        for top, mount_point in _cgroup_mounts(controller if controllers else None, root):
            # A container may mount only the part of the tree below `top`.
            own_steps, top_steps = (list(filter(None, path.split("/"))) for path in (own, top))
            steps = own_steps[len(top_steps) :]
            if own_steps[: len(top_steps)] == top_steps and ".." not in steps:
                for depth in range(len(steps) + 1):
                    yield os.path.join(root, mount_point.lstrip("/"), *steps[:depth])


def _cgroup_mounts(controller: str | None, root: str) -> Iterator[tuple[str, str]]:
    """Which group is mounted where: in the version 1 tree of `controller`, or with None in the version 2 tree."""
    for line in _read(root, "proc/self/mountinfo").splitlines():
        # "36 32 0:33 /docker/1f /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory"
        if " - cgroup" in line and (match := re.fullmatch(r"(?:\S+ ){3}(\S+) (\S+) .* - (\S+) \S* (\S+)", line)):
            top, mount_point, kind, options = match.groups()
            if kind == "cgroup2" if controller is None else controller in options.split(","):
                yield _unescaped(top), _unescaped(mount_point)


def _unescaped(path: str) -> str:
    """The table of mounts writes spaces and backslashes as octal codes."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _read(folder: str, name: str) -> str:
    """The file's text, which is empty if it cannot be read."""
    with contextlib.suppress(OSError), open(os.path.join(folder, name), "rb") as file:
        return os.fsdecode(file.read()).strip()
    return ""


def _number(folder: str, name: str) -> int | None:
    return int(text) if (text := _read(folder, name)).isdecimal() else None


def _numbers_by_name(folder: str, name: str) -> dict[str, int]:
    """The numbers in lines such as "anon 4096" or "MemAvailable:  812 kB"."""
    return {key: int(value) for key, value in re.findall(r"^(\w+):?[ \t]+(\d+)", _read(folder, name), re.MULTILINE)}
