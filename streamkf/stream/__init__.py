"""Readings in, events out: the asyncio pipeline, its state file, and connector look-up."""

from streamkf.stream.errors import InputError, OutputError, StateError, StreamError
from streamkf.stream.events import (
    AlertEvent,
    ArrivalEvent,
    ClearEvent,
    EstimateEvent,
    Event,
    ForecastEvent,
    JumpEvent,
    LostEvent,
    PlotEvent,
    StaleEvent,
)
from streamkf.stream.journal import Journal
from streamkf.stream.pipeline import Pipeline
from streamkf.stream.readings import Reading, ReadOptions
from streamkf.stream.registry import open_sink, open_source
from streamkf.stream.report import Report
from streamkf.stream.rules import SeriesRule
from streamkf.stream.sinks import Sink
from streamkf.stream.sources import Source
from streamkf.stream.targets import track_targets
from streamkf.stream.tracking.settings import TrackingSensor

__all__ = [
    "AlertEvent",
    "ArrivalEvent",
    "ClearEvent",
    "EstimateEvent",
    "Event",
    "ForecastEvent",
    "InputError",
    "Journal",
    "JumpEvent",
    "LostEvent",
    "OutputError",
    "Pipeline",
    "PlotEvent",
    "ReadOptions",
    "Reading",
    "Report",
    "SeriesRule",
    "Sink",
    "Source",
    "StaleEvent",
    "StateError",
    "StreamError",
    "TrackingSensor",
    "open_sink",
    "open_source",
    "track_targets",
]
