"""What a sink may know of the run that it is part of."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from streamkf.filters import Monitor
from streamkf.stream.events import AlertEvent
from streamkf.stream.report import Report
from streamkf.stream.sources import Source
from streamkf.stream.state import Database

if TYPE_CHECKING:
    from streamkf.stream.intakes import Intake
    from streamkf.stream.series import SeriesTable

USUAL_BACKLOG, USUAL_BACKLOG_IN_MEMORY = 1 << 30, 64 << 20  # bytes, for each sink


class Connection(NamedTuple):
    name: str
    connected: bool
    waiting: int = 0  # events
    waiting_bytes: int = 0
    lost: int = 0


class Facts(NamedTuple):
    unit: str | None = None
    is_counter: bool = False
    raises_alerts: bool = False
    fields: tuple[str, ...] | None = None


class Overview:
    """`hide` takes the secrets out of a text. `fail` ends the run with an error."""

    def __init__(self, report: Report, state: Path | None = None) -> None:
        self.report, self.state = report, state
        self.max_backlog = USUAL_BACKLOG if state else USUAL_BACKLOG_IN_MEMORY
        self.stopping = False
        self.intakes: list[Intake] = []
        self.table: SeriesTable | None = None
        self.sinks: Callable[[], list[Connection]] = list
        self.fail: Callable[[BaseException], None] = lambda error: None
        self.hide: Callable[[str], str] = str
        self._database: Database | None = None

    @classmethod
    def of(cls, source: Source) -> Overview:
        source._overview = source._overview or cls(source.report)
        return source._overview

    @property
    def database(self) -> Database:
        self._database = self._database or Database()
        return self._database

    @database.setter
    def database(self, file: Database) -> None:
        self._database = file

    @property
    def can_wait(self) -> bool:
        """Whether holding the sources back delays nobody's alert."""
        return not any(intake.core._is_remote for intake in self.intakes)

    def sources(self) -> list[Connection]:
        return [Connection(intake.label, intake.is_connected) for intake in self.intakes]

    def health(self) -> dict[str, Any]:
        """It may be asked from any thread."""
        sources, sinks = self.sources(), self.sinks()
        return {
            "healthy": all(one.connected for one in sources + sinks),
            "sources": [{"name": one.name, "connected": one.connected} for one in sources],
            "sinks": [
                {"name": one.name, "connected": one.connected, "waiting": one.waiting}
                for one in sinks
            ],
            "open_alerts": self.report.open_alerts,
        }

    def open_alerts(self, key: str | None = None) -> list[AlertEvent]:
        return self.table.ledger.open_alerts(key) if self.table else []

    def facts(self, key: str) -> Facts | None:
        """Of a series that is in memory."""
        if not self.table or key not in self.table:
            return None
        treatment = self.table.rules.of(key)
        unit, (_, subject, series) = treatment.unit or self.unit(key), self.table.peek(key)
        if not isinstance(subject, Monitor):
            return Facts(unit, fields=series.fields)
        return Facts(unit, subject.kind == "counter", not treatment.mute, series.fields)

    def unit(self, key: str, field: str | None = None) -> str | None:
        """As a source gave it."""
        return next(filter(None, (intake.unit(key, field) for intake in self.intakes)), None)

    def silent_with_source(self) -> Iterable[str]:
        """The series of the sources that are silent as a whole."""
        watches = (intake.watch for intake in self.intakes)
        return [key for watch in watches if watch.vigils.clock.outage for key in watch.all_keys()]


def sites_of(source: Source) -> list[tuple[str, list[float], list[float] | None]]:
    """`Source._sites`, of all the sources of its run."""
    sources = [intake.source for intake in Overview.of(source).intakes] or [source]
    return [site for one in sources for site in one._sites()]
