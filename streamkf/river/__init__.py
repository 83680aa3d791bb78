"""streamkf inside river, and river inside streamkf."""

from streamkf.river.estimators import AnomalyDetector, DriftDetector, Forecaster, Transformer
from streamkf.river.watching import InnovationWatcher, from_dataset

__all__ = [
    "AnomalyDetector",
    "DriftDetector",
    "Forecaster",
    "InnovationWatcher",
    "Transformer",
    "from_dataset",
]
