"""streamkf smooth"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from streamkf._words import counted
from streamkf.cli.reading import Overwrite, takes_source
from streamkf.config.filtering import AngleFlag, TrackingFlags

if TYPE_CHECKING:
    from streamkf.stream import Event, Reading, Source
    from streamkf.stream.angles import Angles
    from streamkf.stream.report import Report

_QUIET_SECONDS = 0.5

EXAMPLES = """\b
Examples:
  streamkf smooth readings.csv --to smooth.csv
  streamkf smooth readings.csv --model model.toml
  streamkf smooth ships.csv --model radar --key MMSI --to tracks.geojson
"""


@takes_source
def smooth(
    source: Source,
    flags: TrackingFlags,
    to: Annotated[
        list[str] | None,
        Option(metavar="SINK", help="A .jsonl, .csv or .geojson path (default: standard output)."),
    ] = None,
    model: Annotated[
        str | None,
        Option(
            "--model",
            metavar="MODEL",
            help="A TOML model file, or radar. Without one, jumps stay sharp.",
        ),
    ] = None,
    angles: AngleFlag = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate every reading of a recording from all of them, earlier and later."""
    from streamkf.cli.messages import say
    from streamkf.cli.recording import read_all
    from streamkf.cli.running import write_all
    from streamkf.cli.smooth_tracks import smoothed_track
    from streamkf.config.models import read_model
    from streamkf.config.tracking import refuse_sensor_flags, tracked
    from streamkf.stream import open_sink
    from streamkf.stream.outputs import Outputs

    if model == "radar":
        [source], make_filter = tracked([(source, flags)])
        smoothed = partial(smoothed_track, make_filter=make_filter)
    else:
        refuse_sensor_flags(flags)
        loaded = read_model(model) if model else None
        smoothed = partial(_smoothed, model=loaded, declared=angles or (), source=source)
    sinks = [open_sink(url, overwrite=overwrite) for url in to or ["-"]]
    outputs, others = Outputs(sinks, source), list[Any]()
    series, batches = read_all(source, others), []
    with _progress(source.report.readings) as advance:
        for readings in series.values():
            batches.append(smoothed(readings))
            advance(len(readings))
    write_all(source, outputs, [*batches, others] if others else batches)
    source.report.jumps = sum(event.type == "jump" for events in batches for event in events)
    say(source.report.summary())


@contextmanager
def _progress(total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, once the job has proved long."""
    if not sys.stderr.isatty():
        yield lambda count: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = *Progress.get_default_columns()[:-1], TimeElapsedColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(f"smoothing {counted(total, 'reading')}", total=total)
    timer = threading.Timer(_QUIET_SECONDS, bar.start)
    timer.start()
    try:
        yield lambda count: bar.advance(task, count)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()


def _unwrapped(
    readings: list[Reading], model: Any, angles: Angles, report: Report
) -> tuple[list[Any], list[Any]]:
    """The values without what is no angle, and those made continuous as `run` would."""
    import numpy as np

    from streamkf.config.models import filter_for
    from streamkf.filters import AutoFilter
    from streamkf.stream.estimates import has_gap

    subject = AutoFilter() if model is None else filter_for(model)
    observed, continuous = [], []
    for reading in readings:
        value, given = angles.prepare(subject, reading.value, reading, report)
        angles.wrap_mean(np.ravel(subject.update(given, reading.time).mean).tolist())
        report.missing += has_gap(value) - has_gap(reading.value)
        observed.append(value)
        continuous.append(given)
    return observed, continuous


def _smoothed(
    readings: list[Reading], model: Any, declared: Sequence[str], source: Source
) -> list[Event]:
    import streamkf as sk
    from streamkf.stream.angles import Angles
    from streamkf.stream.estimates import jump_event

    first = readings[0]
    observed = given = [reading.value for reading in readings]
    units = [source._unit(name) for name in first.fields or [first.key]]
    angles = Angles.of_recording(first, observed, declared, source.report, units)
    try:
        if angles:
            observed, given = _unwrapped(readings, model, angles, source.report)
        estimated = sk.smooth(model, given, [reading.time for reading in readings])
    except (TypeError, ValueError) as error:
        raise sk.InputError(f"series {first.key}: {error}") from None
    for component in range(estimated.mean.shape[1]):
        if angles and component in angles.references:
            estimated.mean[:, component] = angles.wrap(estimated.mean[:, component], component)
    means, stds = (
        rows.squeeze(1) if rows.shape[1] == 1 else rows for rows in (estimated.mean, estimated.std)
    )
    regimes = [None] * len(estimated) if estimated.regimes is None else estimated.regimes.tolist()
    rows = zip(
        observed, means.tolist(), stds.tolist(), estimated.outlier.tolist(), regimes, strict=True
    )
    events: list[Event] = [
        sk.EstimateEvent(first.key, index, readings[index].time, *row)
        for index, row in enumerate(rows)
    ]
    events += [jump_event(first.key, first.fields, jump, angles) for jump in estimated.jumps]
    return sorted(events, key=lambda event: event.index or 0)
