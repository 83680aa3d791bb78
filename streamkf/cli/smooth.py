"""streamkf smooth"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from streamkf.cli.reading import takes_source

if TYPE_CHECKING:
    from streamkf.stream import Event, Reading, Source

EXAMPLES = """\b
Examples:
  streamkf smooth readings.csv --to smooth.csv
  streamkf smooth readings.csv --model model.toml
"""


@takes_source
def smooth(
    source: Source,
    to: Annotated[
        list[str] | None,
        Option(metavar="SINK", help="A .jsonl or .csv path (default: standard output)."),
    ] = None,
    model: Annotated[
        str | None,
        Option(metavar="PATH", help="A model saved as TOML. Without one, jumps stay sharp."),
    ] = None,
) -> None:
    """Estimate every reading of a recording from all of them, earlier and later."""
    from streamkf.cli.messages import say
    from streamkf.cli.recording import read_all
    from streamkf.cli.running import write_all
    from streamkf.config.models import read_model
    from streamkf.stream.outputs import Outputs

    loaded = read_model(model) if model else None
    outputs = Outputs(to or ["-"], source)
    batches = [_smoothed(readings, loaded) for readings in read_all(source).values()]
    write_all(source, outputs, batches)
    source.report.jumps = sum(event.type == "jump" for events in batches for event in events)
    say(source.report.summary())


def _smoothed(readings: list[Reading], model: Any) -> list[Event]:
    import streamkf as sk
    from streamkf.stream.estimates import jump_event

    try:
        track = sk.smooth(model, [r.value for r in readings], [r.time for r in readings])
    except (TypeError, ValueError) as error:
        raise sk.InputError(f"series {readings[0].key}: {error}") from None
    means, stds = (
        rows.squeeze(1) if rows.shape[1] == 1 else rows for rows in (track.mean, track.std)
    )
    regimes = [None] * len(track) if track.regimes is None else track.regimes.tolist()
    rows = zip(
        readings, means.tolist(), stds.tolist(), track.outlier.tolist(), regimes, strict=True
    )
    events: list[Event] = [
        sk.EstimateEvent(
            reading.key, index, reading.time, reading.value, mean, std, outlier, chances
        )
        for index, (reading, mean, std, outlier, chances) in enumerate(rows)
    ]
    events += [jump_event(readings[0].key, readings[0].fields, jump, None) for jump in track.jumps]
    return sorted(events, key=lambda event: event.index or 0)
