"""Makes the plan of a run from a config file, flags, or both."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode
from zoneinfo import ZoneInfo

from streamkf.config import keys
from streamkf.config.file import ConfigFile, Table
from streamkf.config.filtering import DASHBOARD_PORT, FilterFlags
from streamkf.config.models import filter_factory, series_model
from streamkf.config.opening import is_file, open_feed
from streamkf.config.tracking import tracked
from streamkf.connectors.file_source import local_path
from streamkf.connectors.formats.zones import given_zone
from streamkf.filters.keyed.pool import MakeFilter
from streamkf.stream import InputError, SeriesRule, Sink, Source, StreamError, open_sink
from streamkf.stream.memory import parse_size
from streamkf.stream.plan import Plan
from streamkf.stream.registry import Connector, named
from streamkf.stream.routes import Route, event_types
from streamkf.stream.rules import Rules


class Planner:
    """`given` has the flags of the command line, by setting, with "source" for its arguments.

    `more_sinks` is shown the plan, and adds the caller's own. `flags` are those of the last plan.
    """

    def __init__(
        self,
        path: Path | None,
        given: dict[str, Any] | None = None,
        more_sinks: Callable[[Plan], list[Sink]] = lambda plan: [],
    ) -> None:
        self._path, self._given, self._more_sinks = path, given or {}, more_sinks
        self._secrets: dict[str, str] = {}
        self.flags, self.names_sinks, self.serves_dashboard = FilterFlags(), False, False
        self.events: tuple[str, ...] | None = None

    def hide(self, text: str) -> str:
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, self._secrets[secret])
        return text

    def plan(self) -> Plan:
        try:
            plan = self._plan()
        except StreamError as error:
            raise type(error)(self.hide(str(error))) from None
        plan.sinks[:0] = self._more_sinks(plan)
        return plan

    def _plan(self) -> Plan:
        file = ConfigFile(self._path, self._secrets) if self._path else None
        top, tables = (
            (file.top, file.tables) if file else (Table(), {name: [] for name in keys.TABLES})
        )
        own = top.settings | self._paths_in(top.settings)
        settings: dict[str, Any] = own | self._given
        filtering = keys.settings_of(keys.FILTERING) & settings.keys()
        source_tables = self._source_tables(tables["source"])
        if all(table.settings["url"][0].startswith("radar:") for table in source_tables):
            settings.setdefault("model", "radar")
            filtering.add("model")
        self.flags = FilterFlags(**{name: settings[name] for name in filtering})
        sources = [self._source(table, settings) for table in source_tables]
        with top.blamed():
            zone = settings.get("timezone") or sources[0].options.timezone
            sources, make_filter = self._prepared(sources, source_tables, zone)
            max_memory, max_backlog = _size(settings, "max_memory"), _size(settings, "max_backlog")
            events = event_types(settings["events"]) if "events" in settings else None
            servers = self._servers(settings)
        overwrite = settings.get("overwrite", False)
        sinks = [
            self._sink(one, events, overwrite) for one in self._sink_tables(top, tables["sink"])
        ]
        self.names_sinks, self.events = bool(sinks), events
        rules = [self._rule(table, zone, tables["series"]) for table in tables["series"]]
        rules = [*_ignoring(top.settings, self._given), *rules, *_ignoring(self._given, {})]
        return Plan(
            sources,
            make_filter,
            sinks + servers,
            Rules(rules, self.flags.angles or (), settings.get("mute_recurring", False)),
            Path(settings["state"]) if "state" in settings else None,
            settings.get("checkpoint_seconds"),
            settings.get("idle_seconds", Plan.idle_seconds),
            max_memory,
            max_backlog,
            self.hide,
        )

    def _prepared(
        self, sources: list[Source], tables: list[Table], zone: str | None
    ) -> tuple[list[Source], MakeFilter]:
        own = [{k: x for k, x in table.settings.items() if k in keys.SENSOR} for table in tables]
        if make_filter := filter_factory(self.flags, zone):
            if names := [name for settings in own for name in settings]:
                raise InputError(f'{names[0]} applies only to model = "radar"')
            return sources, make_filter
        flags = [replace(self.flags, **settings) for settings in own]
        return tracked(list(zip(sources, flags, strict=True)))

    def _beside(self, path: str) -> str:
        """A path in the file is from the file's folder, wherever a service is started."""
        return str(self._path.parent / local_path(path).expanduser()) if self._path else path

    def _paths_in(self, settings: dict[str, Any]) -> dict[str, Any]:
        names = ["state"] + ["model"] * ("." in settings.get("model", ""))
        return {name: self._beside(settings[name]) for name in names if name in settings}

    def _located(self, table: Table, group: str) -> Table:
        if is_file(url := table.settings["url"], group):
            table.settings["url"] = self._beside(url)
            if url == table.written["url"]:
                table.written["url"] = table.settings["url"]
        return table

    def _source_tables(self, tables: list[Table]) -> list[Table]:
        """In each, `url` is a list, since several files may be one feed."""
        if urls := self._given.get("source"):
            files = list(filter(is_file, urls))
            feeds = [files] * bool(files) + [[url] for url in urls if url not in files]
            return [Table("", {"url": feed}) for feed in feeds]
        if not tables:
            raise InputError(
                f"{self._path} has no [[source]]" if self._path else "name a SOURCE, or a --config"
            )
        for table in tables:
            table.settings["url"] = [self._located(table, "sources").settings["url"]]
        return tables

    def _source(self, table: Table, common: dict[str, Any]) -> Source:
        settings = common | table.settings
        options = {name: settings.get(name) for name in keys.settings_of(keys.READING)}
        options["joint"] = options["joint"] or self.flags.model == "radar"
        with table.blamed():
            return _named(open_feed(settings["url"], options), table)

    def _sink_tables(self, top: Table, tables: list[Table]) -> list[Table]:
        if "to" in self._given:
            return [Table("", {"url": url}) for url in self._given["to"]]
        urls = zip(top.settings.get("to", ()), top.written.get("to", ()), strict=True)
        listed = [Table(top.place, {"url": url}, {"url": written}) for url, written in urls]
        return [self._located(table, "sinks") for table in listed + tables]

    def _sink(self, table: Table, usual_events: tuple[str, ...] | None, overwrite: bool) -> Sink:
        events, match = table.settings.get("events"), table.settings.get("match")
        with table.blamed():
            url = table.settings["url"]
            sink = _named(open_sink(url, events=events, match=match, overwrite=overwrite), table)
            if usual_events and events is None:
                possible = sink._possible_events or usual_events
                if not (events := [name for name in usual_events if name in possible]):
                    raise InputError(f"{sink._label} takes none of the --events")
                sink._route = Route(events, match)
            return sink

    def _servers(self, settings: dict[str, Any]) -> list[Sink]:
        servers: list[Sink] = []
        given = {name: settings.get(f"dashboard_{name}") for name in ("token", "history")}
        options = {name: value for name, value in given.items() if value is not None}
        if port := settings.get("dashboard"):
            from streamkf.connectors.dashboard.sink import DashboardSink

            shown = f"dashboard://{DASHBOARD_PORT if port is True else port}"
            url = f"{shown}?{urlencode(options, quote_via=quote)}"
            servers.append(named(DashboardSink(url, linger=self._path is None), url, shown))
        elif options:
            raise InputError(f"--dashboard-{next(iter(options))} needs --dashboard")
        self.serves_dashboard = bool(port)
        if port := settings.get("metrics"):
            servers.append(
                open_sink(f"metrics://{port}" + "?series" * settings.get("series_metrics", 0))
            )
        elif settings.get("series_metrics"):
            raise InputError("--series-metrics needs --metrics")
        for server in servers:
            server._label = ""  # they are what reports on the others
        return servers

    def _rule(self, table: Table, zone: str | None, every: list[Table]) -> SeriesRule:
        settings = table.settings | self._paths_in(table.settings)
        with table.blamed():
            if "model" in settings:
                settings["model"] = series_model(settings["model"], zone)
            if "timezone" in settings:
                if (found := given_zone(settings["timezone"])) is None:
                    raise InputError(f"unknown timezone {settings['timezone']!r}")
                settings["timezone"] = found if isinstance(found, ZoneInfo) else "UTC"
            if settings.get("periods") == ["none"]:
                settings["periods"] = []
            limits = [self.flags.above, self.flags.below]
            limits += [one.settings.get(name) for one in every for name in ("above", "below")]
            if settings.keys() & {"lasting", "warn_ahead"} and set(limits) == {None}:
                raise InputError("lasting and warn_ahead need a limit: give above or below")
            return SeriesRule(**settings)


def _named(connector: Connector, table: Table) -> Connector:
    if table.written:
        named(connector, connector._url or "", shown=table.written["url"])
    if name := table.settings.get("name"):
        connector._label = connector._identity = name
    return connector


def _ignoring(settings: dict[str, Any], overruling: dict[str, Any]) -> list[SeriesRule]:
    patterns = None if "ignore" in overruling else settings.get("ignore")
    try:
        return [SeriesRule(patterns, ignore=True)] if patterns else []
    except ValueError:
        raise InputError("--ignore takes a pattern, such as '*/seq'") from None


def _size(settings: dict[str, Any], name: str) -> int | None:
    try:
        return parse_size(settings[name]) if name in settings else None
    except ValueError as error:
        raise InputError(f"--{name.replace('_', '-')}: {error}") from None
