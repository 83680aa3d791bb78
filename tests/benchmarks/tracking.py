"""trackers beside filterpy's IMM, Stone Soup and a constant-velocity filter"""

import csv
import time
from datetime import datetime, timedelta

import numpy as np
from scipy.optimize import linear_sum_assignment
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.angle import Bearing
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import ExtendedKalmanUpdater

import streamkf as sk
from streamkf.connectors.radar import RadarOptions, Sky
from support.flights import FLIGHTS, position_error, tuned_imm_error
from support.shared import shared

from .measure import show

RADAR = RadarOptions(targets=10, clutter=10, detection=0.9)
CUT_OFF = 1000


def one_target():
    for name, flight in FLIGHTS.items():
        (ts, states), seeds = flight.truth(), range(30)
        runs = [
            sk.RadarTracker(*flight[-2:]).update_many(flight.plots(states, seed), ts)
            for seed in seeds
        ]
        error = np.mean([position_error(run.mean, states) for run in runs])
        ratio = np.sqrt(error / tuned_imm_error(flight, seeds))
        show(f"{name}: error against a tuned IMM's", ratio, "<= 0.95", f"{np.sqrt(error):.1f} m")


def own_tracks(scans):
    tracker = sk.MultiTargetTracker(RADAR.range_std, RADAR.bearing_std)
    return [
        [t.estimate.mean[:2] for t in tracker.update(plots, n * RADAR.period)]
        for n, plots in enumerate(scans)
    ]


def stone_soup_tracks(scans, noise):
    sensor = CartesianToBearingRange(
        ndim_state=4,
        mapping=(0, 2),
        noise_covar=np.diag([np.radians(RADAR.bearing_std), RADAR.range_std]) ** 2,
    )
    predictor = KalmanPredictor(
        CombinedLinearGaussianTransitionModel([ConstantVelocity(noise)] * 2)
    )
    updater = ExtendedKalmanUpdater(sensor)
    associator = GNNWith2DAssignment(
        DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=4)
    )
    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState(np.zeros((4, 1)), np.diag([0, 150.0, 0, 150.0]) ** 2),
        deleter=UpdateTimeStepsDeleter(2),
        data_associator=associator,
        updater=updater,
        measurement_model=sensor,
        min_points=4,
    )

    def detections():
        for n, plots in enumerate(scans):
            now = datetime(2026, 1, 1) + timedelta(seconds=n * RADAR.period)
            rows = [[Bearing(np.radians(90 - bearing)), distance] for distance, bearing in plots]
            yield now, {Detection(row, timestamp=now, measurement_model=sensor) for row in rows}

    tracker = MultiTargetTracker(
        initiator, UpdateTimeStepsDeleter(4), detections(), associator, updater
    )
    return [[np.array(t.state_vector, float)[[0, 2], 0] for t in tracks] for _, tracks in tracker]


def gospa(truths, estimates):
    """Rahmathullah, García-Fernández & Svensson (2017), with p = 1 and alpha = 2; the mean over
    scans.
    """
    total = 0
    for truth, found in zip(truths, estimates, strict=True):
        distances = np.linalg.norm(truth[:, None] - np.reshape(found, (-1, 2)), axis=2).clip(
            max=CUT_OFF
        )
        total += distances[linear_sum_assignment(distances)].sum() + CUT_OFF / 2 * abs(
            len(truth) - len(found)
        )
    return total / len(truths)


def many_targets():
    sky, scans, truths = Sky(), [], []
    for _ in range(100):
        scans.append(sky.sweep(RADAR))
        truths.append(np.array(sky.targets)[:, :2])

    def scored(track, *arguments):
        began = time.perf_counter()
        estimates = track(scans, *arguments)
        return gospa(truths, estimates), time.perf_counter() - began

    own, peer = (
        min(scored(own_tracks) for _ in range(3)),
        min(scored(stone_soup_tracks, q) for q in (100, 400)),
    )
    show(
        "10 targets in clutter: GOSPA against Stone Soup's",
        own[0] / peer[0],
        "<= 1",
        f"{own[0]:.0f} m",
    )
    show("  times as fast", peer[1] / own[1], ">= 20", f"{1e3 * own[1] / len(scans):.2f} ms a scan")


def prediction_errors(make_filter, points, ts):
    subject, errors = make_filter(), []
    for point, t in zip(points, ts, strict=True):
        if subject.count > 2:
            state = subject._dump()
            errors.append(np.hypot(*subject.update(None, t).mean[:2] - point))
            subject._load(state)
        subject.update(point, t)
    return errors


def real_tracks(name, key, columns, std):
    fixes = {}
    for row in csv.DictReader(shared(f"data/tracks/{name}.csv").read_text().splitlines()):
        moment, *place = (row[column] for column in columns)
        fixes.setdefault(row.get(key), []).append(
            [datetime.fromisoformat(moment).timestamp(), *map(float, place)]
        )
    tracks = [
        (
            111_195 * (rows[:, :0:-1] - rows[0, :0:-1]) * [np.cos(np.radians(rows[0, 1])), 1],
            rows[:, 0],
        )
        for rows in map(np.array, fixes.values())
    ]

    def errors(make_filter):
        return np.percentile(
            np.concatenate([prediction_errors(make_filter, *track) for track in tracks]), [50, 95]
        )

    def constant_velocity(noise):
        motion = sk.MotionModel.constant_velocity(2, noise)
        return lambda: sk.StateSpaceFilter(
            motion, np.eye(2, 4), None, std**2 * np.eye(2), [0] * 4, 1e8 * np.eye(4)
        )

    own = errors(lambda: sk.PositionTracker(std))
    peer = min((errors(constant_velocity(10.0**power)) for power in range(-3, 4)), key=sum)
    for label, mine, other in zip(("median", "95th percentile"), own, peer, strict=True):
        show(
            f"{name} at {std} m: one step ahead, {label}",
            mine,
            detail=f"tuned constant velocity {other:.2f}",
        )


def main():
    one_target()
    many_targets()
    real_tracks("solent_ais", "MMSI", ["Time", "Latitude_degrees", "Longitude_degrees"], 3)
    for std in (3, 0.1):
        real_tracks("uav", None, ["time", "latitude", "longitude"], std)
