"""What is known so far: stateful filters that take one observation at a time."""

from streamkf._kernels.base import Estimate
from streamkf.filters.adaptive import AdaptiveFilter
from streamkf.filters.auto import AutoFilter
from streamkf.filters.base import Filter, from_bytes
from streamkf.filters.kalman import KalmanFilter
from streamkf.filters.results import Jump, Track

__all__ = [
    "AdaptiveFilter",
    "AutoFilter",
    "Estimate",
    "Filter",
    "Jump",
    "KalmanFilter",
    "Track",
    "from_bytes",
]
