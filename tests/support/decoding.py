from streamkf import ReadOptions, Report
from streamkf.connectors.formats.decoder import Decoder


def decode(data, chunk=1 << 30, **options):
    """Return ({series: [(time, value), ...]}, report, notes). Raises what the decoder would."""
    data = data.encode() if isinstance(data, str) else data
    notes = []
    report = Report(on_note=notes.append)
    decoder = Decoder(ReadOptions(**options), report)
    readings = []
    for start in range(0, len(data), chunk):
        readings += decoder.feed(data[start : start + chunk])
    readings += decoder.finish()
    if decoder.failure:
        raise decoder.failure
    series = {}
    for reading in readings:
        series.setdefault(reading.key, []).append((reading.time, reading.value))
    return series, report, notes


def values(data, **options):
    return {key: [value for _, value in rows] for key, rows in decode(data, **options)[0].items()}


def times(data, **options):
    return [time for time, _ in next(iter(decode(data, **options)[0].values()))]
