"""What --model names."""

from __future__ import annotations

import os
from collections.abc import Callable

from streamkf.filters import AdaptiveFilter, AutoFilter, Filter, KalmanFilter
from streamkf.models import load_model
from streamkf.stream import InputError

_NAMED: dict[str, Callable[[], Filter]] = {"auto": AutoFilter, "adaptive": AdaptiveFilter}


def filter_factory(name: str) -> Callable[[], Filter]:
    if name in _NAMED:
        return _NAMED[name]
    if not os.path.exists(name):
        raise InputError(
            f"--model takes {', '.join(_NAMED)} or a model file, and there is no {name}"
        )
    try:
        model = load_model(name)
    except (OSError, ValueError) as error:
        raise InputError(f"--model: {error}") from None
    return lambda: KalmanFilter(model)
