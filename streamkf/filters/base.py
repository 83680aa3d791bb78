"""The methods that every filter has. `update` itself is compiled, so that it costs no frame."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

from streamkf._kernels.base import FilterKernel
from streamkf._kernels.inputs import restore_time
from streamkf.filters import envelope
from streamkf.filters.results import Jump, Track
from streamkf.models import checks
from streamkf.models.base import Model, from_recipe

_STORED_CLASSES: dict[str, type[Filter]] = {}


class Filter(FilterKernel):
    """The interface of every filter: `update`, `update_many`, `forecast` and `to_bytes`."""

    __slots__ = ()
    _stored_as: ClassVar[str]

    def __init_subclass__(cls, stored_as: str | None = None) -> None:
        if stored_as:
            cls._stored_as, _STORED_CLASSES[stored_as] = stored_as, cls

    def update_many(self, ys: object, ts: object = None) -> Track:
        """Take one observation a row. The numbers are those of a loop over `update`."""
        return Track(*self._run(ys, ts))

    def forecast(self, steps: int = 1) -> Track:
        """Predict the state at each of the next `steps` observations. The filter is unchanged."""
        missing = [None] * checks.whole_number(steps, "steps", 0)
        state = self._dump()
        try:
            return replace(Track(*self._run(missing, None)), jumps=[])
        finally:
            self._load(state)

    def to_bytes(self) -> bytes:
        """The whole filter. `streamkf.from_bytes` gives one that continues bit for bit."""
        return envelope.seal(self._description(), self._dump())

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (type(self), self.to_bytes()), getattr(self, "__dict__", None) or None

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({arguments})"

    def _arguments(self) -> dict[str, Any]:
        """What the constructor needs to make this filter afresh."""
        return {}

    def _description(self) -> dict[str, Any]:
        arguments = {
            name: value._recipe if isinstance(value, Model) else value
            for name, value in self._arguments().items()
        }
        return {"filter": self._stored_as, "arguments": arguments}

    def _make_jump(
        self,
        kind: str,
        index: int,
        time: float,
        detected_index: int,
        detected_time: float,
        probability: float,
        before: float,
        after: float,
        component: int,
        time_form: int,
    ) -> Jump:
        if kind == "regime":
            before, after = int(before), int(after)
        began, detected = restore_time(time, time_form), restore_time(detected_time, time_form)
        return Jump(
            index, began, detected_index, detected, kind, probability, before, after, component
        )


def _restore(data: bytes, subclass: type[Filter] | None) -> Filter:
    header, state = envelope.unseal(data)
    try:
        stored = _STORED_CLASSES[header["filter"]]
        restored = stored.__new__(subclass or stored)
        arguments = {
            name: from_recipe(value) if isinstance(value, dict) else value
            for name, value in header["arguments"].items()
        }
        stored.__init__(restored, **arguments)
        restored._load(state)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"this saved filter cannot be restored: {error}") from None
    return restored


def _unpickle(subclass: type[Filter], data: bytes) -> Filter:
    return _restore(data, subclass)


def from_bytes(data: bytes | bytearray | memoryview) -> Filter:
    """Restore a filter from `to_bytes`. No code in `data` is run; damage raises ValueError."""
    return _restore(memoryview(data).tobytes(), None)
