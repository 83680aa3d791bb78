"""Many keyed filters in little memory."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Hashable, Iterable, Iterator, MutableMapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import msgspec
import numpy as np

from streamkf._kernels.base import Estimate
from streamkf._kernels.fleet import PackedSeries
from streamkf._kernels.inputs import Time, as_readings, as_times
from streamkf.filters import envelope
from streamkf.filters.adaptive import AdaptiveFilter
from streamkf.filters.auto import AutoFilter
from streamkf.filters.base import Filter, from_bytes
from streamkf.filters.kalman import KalmanFilter
from streamkf.filters.results import Track, stack_estimates
from streamkf.filters.switching import SwitchingFilter
from streamkf.filters.trackers import PositionTracker, RadarTracker

MakeFilter: TypeAlias = Callable[[], Filter] | Callable[[Any], Filter]

# Those whose whole state is in the kernel, so that one kernel can serve every key.
_PACKABLE = (
    KalmanFilter,
    AdaptiveFilter,
    AutoFilter,
    SwitchingFilter,
    RadarTracker,
    PositionTracker,
)


def _takes_key(make_filter: Callable[..., Filter]) -> bool:
    if not callable(make_filter):
        raise TypeError("make_filter must be a class or a function that returns a new filter")
    try:
        inspect.signature(make_filter).bind()
    except TypeError:
        if isinstance(make_filter, type):
            name = make_filter.__name__
            raise TypeError(f"{name} needs arguments: pass lambda: {name}(...)") from None
        return True
    return False


class Fleet:
    """One filter for each key, made when the key first speaks.

    `make_filter` is given the key if it takes an argument. If it takes none, the keys share one
    model and one kernel, which is far smaller and faster. `evict_idle` moves filters to `store`,
    a mapping to bytes such as a `dbm` file; they come back when their keys speak again.

    >>> fleet = Fleet(AutoFilter)
    >>> fleet.update_many(["a", "b", "a"], [1.0, 50.0, 3.0]).mean.ravel()
    array([ 1., 50.,  2.])
    """

    def __init__(
        self, make_filter: MakeFilter, store: MutableMapping[Any, bytes] | None = None
    ) -> None:
        self._make_filter: Any = make_filter
        self._takes_key, self._store = _takes_key(make_filter), store
        self._members: dict[Hashable, int | Filter] = {}  # a slot, or a filter of its own
        self._counts_at_eviction: dict[Hashable, int] = {}
        self._last_batch: tuple[object, Any] = None, None
        self._packed: PackedSeries | None = None
        self._blank = None if self._takes_key else self._new_filter(None)
        if type(self._blank) in _PACKABLE:
            kernel = copy.copy(self._blank)
            assert kernel is not None
            kernel.update_many(np.empty((0, kernel._width or 1)))  # fixes AutoFilter's width at 1
            self._packed = PackedSeries(kernel)

    def __len__(self) -> int:
        """How many filters are in memory."""
        return len(self._members)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._members)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._members or (self._store is not None and key in self._store)

    def __getitem__(self, key: Hashable) -> Filter:
        """A copy of the key's filter."""
        if key not in self:
            raise KeyError(key)
        lent: Filter = self._lend(key)
        return copy.copy(lent)

    def __setitem__(self, key: Hashable, value: Filter) -> None:
        """Give the key a copy of this filter."""
        self._adopt(key, copy.copy(value))

    def __delitem__(self, key: Hashable) -> None:
        if key not in self:
            raise KeyError(key)
        self._forget(key)
        if self._store is not None and key in self._store:
            del self._store[key]

    def _forget(self, key: Hashable) -> None:
        member = self._members.pop(key, None)
        self._counts_at_eviction.pop(key, None)
        self._last_batch = None, None
        if self._packed and isinstance(member, int):
            self._packed.remove(member)

    def _new_filter(self, key: Hashable) -> Filter:
        made: Filter = self._make_filter(key) if self._takes_key else self._make_filter()
        return made

    def _adopt(self, key: Hashable, value: Filter) -> int | Filter:
        self._forget(key)
        member: int | Filter = value
        if self._packed:
            kernel = self._packed.kernel
            if type(value) is type(kernel) and (value._width, value._call()) == (
                kernel._width,
                kernel._call(),
            ):
                member = self._packed.add()
                self._packed.lend(member)._load(value._dump())
        self._members[key] = member
        return member

    def _enrol(self, key: Hashable, width: int) -> int | Filter:
        if self._store is not None and key in self._store:
            return self._adopt(key, from_bytes(self._store[key]))
        fits = self._packed is not None and width in (0, self._packed.kernel._width)
        member = self._members[key] = (
            self._packed.add() if self._packed and fits else self._new_filter(key)
        )
        return member

    def _lend(self, key: Hashable, y: object = 0.0) -> Any:
        """The key's filter, which is good only until the next call."""
        member = self._members.get(key)
        if member is None:
            member = self._enrol(key, 1 if type(y) is float else np.size(y))  # type: ignore[arg-type]
        return self._packed.lend(member) if type(member) is int else member  # type: ignore[union-attr]

    def update(self, key: Hashable, y: object, t: Time | None = None) -> Estimate:
        estimate: Estimate = self._lend(key, y).update(y, t)
        return estimate

    def update_many(self, keys: Sequence[Hashable], ys: object, ts: object = None) -> Track:
        """Give row i to `keys[i]`, in order, with the GIL released. Each jump names its `key`.

        Passing the same tuple of keys again saves looking them up.
        """
        readings = as_readings(ys, 0)
        if len(keys) != len(readings):
            raise ValueError(f"there are {len(keys)} keys for {len(readings)} rows of ys")
        times, time_form = as_times(ts, len(readings))
        slots = self._slots(keys, readings.shape[1])
        if self._packed and slots is not None:
            *fields, jumps = self._packed.run(
                slots, as_readings(readings, self._packed.kernel._width), times, time_form
            )
            return Track(*fields, [replace(jump, key=keys[row]) for row, jump in jumps])  # type: ignore[call-arg]
        given: Any = [None] * len(keys) if ts is None else ts
        estimates = [self.update(*row) for row in zip(keys, readings, given, strict=True)]
        jumps = [replace(e.jump, key=key) for key, e in zip(keys, estimates, strict=True) if e.jump]
        return Track(*stack_estimates(estimates, 1, 1), jumps)  # type: ignore[call-arg]

    def _slots(self, keys: Sequence[Hashable], width: int) -> Any:
        """None unless every key is packed."""
        if keys is self._last_batch[0]:
            return self._last_batch[1]
        names = keys.tolist() if isinstance(keys, np.ndarray) else keys
        try:
            members = list(map(self._members.__getitem__, names))
        except KeyError:
            members = [
                self._members[k] if k in self._members else self._enrol(k, width) for k in names
            ]
        try:
            slots = np.fromiter(members, np.intp, len(members))
        except TypeError:
            return None
        if isinstance(keys, tuple):
            self._last_batch = keys, slots
        return slots

    def evict_idle(self) -> int:
        """Move to `store` the filters with no reading since the last call. Returns how many."""
        counts = {key: self._lend(key).count for key in self._members}
        idle = [key for key, count in counts.items() if self._counts_at_eviction.get(key) == count]
        self._counts_at_eviction = counts
        self.evict(idle)
        return len(idle)

    def evict(self, keys: Iterable[Hashable]) -> None:
        """Move these keys' filters to `store`."""
        if self._store is None:
            raise ValueError("this fleet has no store to evict to")
        for key in list(keys):
            self._store[key] = self._lend(key).to_bytes()
            self._forget(key)

    def to_bytes(self) -> bytes:
        """The filters in memory, for `Fleet.from_bytes`. Keys must be text, numbers or tuples."""
        kernel = self._packed.kernel if self._packed else None
        rows = [
            (
                key,
                packed := isinstance(member, int),
                self._lend(key)._dump() if packed else self._lend(key).to_bytes(),
            )
            for key, member in self._members.items()
        ]
        header = {"fleet": kernel and kernel._description()}
        return envelope.seal(header, msgspec.msgpack.encode(rows), words=False)

    @classmethod
    def from_bytes(
        cls, data: bytes, make_filter: MakeFilter, store: MutableMapping[Any, bytes] | None = None
    ) -> Fleet:
        fleet = cls(make_filter, store)
        header, body = envelope.unseal(data, words=False)
        if "fleet" not in header:
            raise ValueError("these bytes are not a saved Fleet")
        if header["fleet"] not in (None, fleet._packed and fleet._packed.kernel._description()):
            raise ValueError("this saved fleet was made with another model than make_filter gives")
        for key, packed, state in msgspec.msgpack.decode(body, type=list[tuple[Any, bool, bytes]]):
            key = tuple(key) if isinstance(key, list) else key
            if packed and fleet._packed:
                fleet._members[key] = fleet._packed.add()
                lent = fleet._lend(key)
                width = lent._width
                lent._load(state)
                if lent._width != width:
                    raise ValueError("this saved fleet is inconsistent")
            else:
                fleet._adopt(key, from_bytes(state))
        return fleet
