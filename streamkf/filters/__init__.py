"""What is known so far: stateful filters that take one observation at a time."""

from streamkf._kernels.base import Estimate
from streamkf.filters.adaptive import AdaptiveFilter
from streamkf.filters.adaptive_switching import AdaptiveSwitchingFilter
from streamkf.filters.auto import AutoFilter
from streamkf.filters.base import Filter, from_bytes
from streamkf.filters.feature_space import FeatureSpaceFilter
from streamkf.filters.fleet import Fleet
from streamkf.filters.kalman import KalmanFilter
from streamkf.filters.kernel import KernelKalmanFilter
from streamkf.filters.monitor import Monitor
from streamkf.filters.nonlinear import ExtendedKalmanFilter, UnscentedKalmanFilter
from streamkf.filters.results import Alert, Jump, Track
from streamkf.filters.smoothing import FixedLagSmoother, smooth, viterbi
from streamkf.filters.state_space import StateSpaceFilter
from streamkf.filters.switching import ParticleFilter, SwitchingFilter
from streamkf.filters.targets import MultiTargetTracker, Target
from streamkf.filters.trackers import PositionTracker, RadarTracker

__all__ = [
    "AdaptiveFilter",
    "AdaptiveSwitchingFilter",
    "Alert",
    "AutoFilter",
    "Estimate",
    "ExtendedKalmanFilter",
    "FeatureSpaceFilter",
    "Filter",
    "FixedLagSmoother",
    "Fleet",
    "Jump",
    "KalmanFilter",
    "KernelKalmanFilter",
    "Monitor",
    "MultiTargetTracker",
    "ParticleFilter",
    "PositionTracker",
    "RadarTracker",
    "StateSpaceFilter",
    "SwitchingFilter",
    "Target",
    "Track",
    "UnscentedKalmanFilter",
    "from_bytes",
    "smooth",
    "viterbi",
]
