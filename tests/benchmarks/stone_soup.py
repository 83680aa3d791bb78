"""Stone Soup's nearest-neighbour and JPDA trackers, given the truth about the radar."""

from datetime import datetime, timedelta
from itertools import product

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.probability import JPDAwithEHM2
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetMixtureTracker, MultiTargetTracker
from stonesoup.types.angle import Bearing
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import ExtendedKalmanUpdater


def settings(noises):
    """The process noise, the plots that start a track, and the misses that end it."""
    return list(product(noises, (3, 4), (3, 4)))


def tracks(scans, radar, speed, is_jpda, noise, plots, misses):
    """East + north·i of the tracks after each scan. `speed` is the deviation of a new one's."""
    sensor = CartesianToBearingRange(
        ndim_state=4,
        mapping=(0, 2),
        noise_covar=np.diag([np.radians(radar.bearing_std), radar.range_std]) ** 2,
    )
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(noise)] * 2)
    predictor, updater = KalmanPredictor(motion), ExtendedKalmanUpdater(sensor)
    nearest = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), 4))
    density = radar.clutter / (2 * np.pi * radar.reach)
    joint = JPDAwithEHM2(PDAHypothesiser(predictor, updater, density, radar.detection, 0.9995))
    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState(np.zeros((4, 1)), np.diag([0, speed, 0, speed]) ** 2),
        deleter=UpdateTimeStepsDeleter(2),
        data_associator=nearest,
        updater=updater,
        measurement_model=sensor,
        min_points=plots,
    )

    def detections():
        for n, scan in enumerate(scans):
            now = datetime(2026, 1, 1) + timedelta(seconds=n * radar.period)
            rows = [[Bearing(np.radians(90 - bearing)), distance] for distance, bearing in scan]
            yield now, {Detection(row, timestamp=now, measurement_model=sensor) for row in rows}

    kind, associator = (
        (MultiTargetMixtureTracker, joint) if is_jpda else (MultiTargetTracker, nearest)
    )
    tracker = kind(initiator, UpdateTimeStepsDeleter(misses), detections(), associator, updater)
    return [[complex(*one.state_vector[[0, 2], 0]) for one in found] for _, found in tracker]
