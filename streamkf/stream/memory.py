"""How much memory this process may use, and sizes as people write them."""

from __future__ import annotations

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_SIZE = re.compile(r"(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?", re.I)
# The rest is for batches, sinks and the holes that a heap gets as filters grow and shrink.
_USUAL_SHARE, _LARGEST_SHARE = 0.5, 0.75
_A_THREAD = 80 << 20  # the addresses that the stack and the heap of a later one will reserve


def parse_size(size: int | str) -> int:
    """Bytes, from a number or from text such as 500M or 2GiB. K is 1024."""
    if isinstance(size, str) and (found := _SIZE.fullmatch(size.strip())):
        size = int(float(found[1]) * 1024 ** " kmgt".index((found[2] or " ").lower()))
    if isinstance(size, str) or not 1 <= size < math.inf:
        raise ValueError(f"a size such as 500M or 2G is needed, not {size!r}")
    return int(size)


def show_size(size: float) -> str:
    power = min(max(int(math.log(size, 1024)), 1), 3)
    return f"{size / 1024**power:.4g}{' KMG'[power]}"


def series_budget(asked: int | str | None) -> float:
    """Within the tightest limit: the machine's, a cgroup's, or what `ulimit` leaves."""
    limits = [*_machine_limit(), *cgroup_limits(Path("/")), *_room_under_ulimit()]
    limit = max(min(limits, default=math.inf), 1 << 20)
    return _USUAL_SHARE * limit if asked is None else min(parse_size(asked), _LARGEST_SHARE * limit)


def _machine_limit() -> Iterator[int]:
    with suppress(AttributeError, ValueError, OSError):
        yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def cgroup_limits(root: Path) -> Iterator[int]:
    """Those of this process's group and of every group above it, in either version of cgroups."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            names = ["memory.limit_in_bytes"] if controllers else ["memory.max", "memory.high"]
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                for name in names:
                    with suppress(OSError, ValueError):  # absent, or "max"
                        yield int(
                            (root / "sys/fs/cgroup" / controllers / folder / name).read_text()
                        )


def _room_under_ulimit() -> Iterator[int]:
    if sys.platform == "win32":
        return
    import resource

    pages = [0] * 6
    with suppress(OSError):
        pages = [int(count) for count in Path("/proc/self/statm").read_text().split()]
    addresses, data = (pages[n] * resource.getpagesize() for n in (0, 5))
    for kind, used in ((resource.RLIMIT_AS, addresses + _A_THREAD), (resource.RLIMIT_DATA, data)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - used
