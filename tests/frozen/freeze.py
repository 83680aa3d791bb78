"""Writes samples of the present formats: `python tests/frozen/freeze.py state-3.zip states`.

Name the kinds whose version is new: filters, models, states, site, page, tracking, own or tables.
A released sample is never written again.
"""

import asyncio
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np

import streamkf as sk
from streamkf.spark import _filter_bucket
from support.broker import Broker, free_port
from support.command import started, streamkf
from support.filters import CASES, MIXED, MOTION, STICKY, WAVE, Cusum
from support.page import served, table
from support.receivers import Postgres, Webhook, fetch, serving

MODELS = {
    "pairwise": MIXED.regimes[0],
    "covariances": sk.PairwiseModel.classical(0.9, 0.5),
    "state-space": sk.PairwiseModel.scalar(0.9, 1, 1, 2),
    "arma": sk.PairwiseModel.with_arma_noise(0.9, 1, 1, 1, 0, 1, [0.5], [0.2]),
    "switching": MIXED,
    "autoregressive": sk.SwitchingModel.autoregressive([0, 1], [0.5, 0.2], [1, 2], *STICKY),
    "bernoulli": sk.BernoulliUniformModel(0.9, 1, 1, 1, 0.1, 10),
    "kernel": sk.KernelModel(WAVE[:30], 2, 1, 0.1),
    "turn": sk.MotionModel.coordinated_turn(2, 0.5, 3),
}


def filters(folder):
    for name, build in CASES.items():
        make, ys = build()
        subject = make()
        subject.update_many(ys[:150])
        yield f"filters/{name}.bin", subject.to_bytes()
        following = {
            "ys": ys[150:155].tolist(),
            "mean": subject.update_many(ys[150:155]).mean.tolist(),
        }
        yield f"filters/{name}.json", json.dumps(following)
    fleet, tracker = sk.Fleet(sk.AutoFilter), sk.MultiTargetTracker(50, 0.3)
    fleet.update_many(["a"] * 20 + ["b"], [*WAVE[:20], 5.0])
    yield "fleet.bin", fleet.to_bytes()
    for scan in range(10):
        tracker.update([[9000 + 400 * scan, 10]], 4 * scan)
    yield "targets.bin", tracker.to_bytes()


def models(folder):
    for name, model in MODELS.items():
        model.save(folder / "model.toml")
        yield f"models/{name}.toml", (folder / "model.toml").read_bytes()


def states(folder):
    yield "spark.bin", _filter_bucket([sk.Reading("a", 1.0, 1.0)], None, sk.Monitor)[1]
    history = "".join(f"{n},{n * n % 17}\n" for n in range(2000)).encode()
    streamkf("run", "-", "--state", folder / "long.state", stdin=b"time,v\n" + history)
    (folder / "log.csv").write_text(
        "time;bearing;note\n" + "".join(f"{n};{n % 3},5;x\n" for n in range(20))
    )
    streamkf("run", folder / "log.csv", "--state", folder / "file.state")
    streamkf("run", "radar:?speed=0&scans=8&targets=1&clutter=0", "--state", folder / "radar.state")
    broker = Broker(folder).start()
    try:
        with started("run", f"{broker.url}/#", "--state", folder / "mqtt.state") as process:
            process.wait_for_note("subscribed")
            broker.client().publish("a", "1", "2")
            process.event(), process.event()
            process.end(15)
    finally:
        broker.stop()
    for name in ("log.csv", "file.state", "radar.state", "mqtt.state", "long.state"):
        yield name, (folder / name).read_bytes()


SITE = """state = "site.state"
checkpoint_seconds = 1000
source = [{name = "door", url = "listen://${PORT}"}]
series = [{match = "boiler/*", above = 6}]
sink = [{name = "hook", url = "${HOOK}"}, {url = "history.db"}]
"""


def site(folder):
    """An open alert that waits for a webhook, and a reading that is only in the journal."""
    (folder / "site.toml").write_text(SITE)
    port = free_port()
    environment = os.environ | {"PORT": str(port), "HOOK": Webhook().url}
    for value, signal in (7, 15), (8, 9):
        with started("run", "--config", "site.toml", cwd=folder, env=environment) as process:
            process.wait_for_note("listening at")
            fetch(f"http://127.0.0.1:{port}/boiler", b'{"pressure":%d}' % value)
            if signal == 15:
                process.wait_for_note("is down")
            process.end(signal)
        if signal == 15:
            yield "history.db", (folder / "history.db").read_bytes()
    for path in sorted(folder.glob("site.*")):
        yield path.name, path.read_bytes()


def page(folder):
    """A state file with the page's history: a thinned series, a jump and an open alert."""
    values = [20 + n * 7 % 5 / 10 + 9 * (n >= 1950) for n in range(2000)]
    (folder / "page.csv").write_text(table({"v [V]": values}))
    flags = "--state", "page.state", "--dashboard-history", "20K"
    with served("page.csv", *flags, ended=True, cwd=folder):
        pass
    for path in sorted(folder.glob("page.*")):
        yield path.name, path.read_bytes()


def tracking(folder):
    """Two rotating radars with elevation, stopped amid tentative tracks and clutter."""
    source = "radar:?speed=0&scans=12&targets=3&rotating&sites=2&altitude=5000&patches=1"
    streamkf("run", source, "--state", folder / "sensors.state")
    yield "sensors.state", (folder / "sensors.state").read_bytes()
    many, one = sk.MultiTargetTracker(50, 0.3), sk.RadarTracker(50, 0.3, 0.3, 2)
    for scan in range(10):
        many.update([[9000 + 400 * scan, 10], [20_000, 37 * scan]], 4 * scan)
        one.update([9000 + 400 * scan, 90, 0, 100], 4 * scan)
    yield "many.bin", many.to_bytes()
    yield "one.bin", one.to_bytes()


def own(folder):
    """A filter with readings that a late one can go among, and a state file of a user's filter."""
    subject = sk.StateSpaceFilter(*MOTION, B=np.eye(4, 2, -2), max_delay=30)
    for t in range(10):
        subject.update([t, 2 * t], t, u=[0, 0], R=(1 + t) * np.eye(2))
    subject.update(1, 10, H=[0, 0, 1, 0], R=1)
    yield "late.bin", subject.to_bytes()
    yield "late.json", json.dumps(subject.update([4, 4], 2.5).mean.tolist())
    readings = [sk.Reading("a", float(n % 2), float(n)) for n in range(20)]
    asyncio.run(sk.Pipeline([readings], Cusum, state=folder / "custom.state").run())
    yield "custom.state", (folder / "custom.state").read_bytes()


def tables(folder):
    """The same rows in SQLite and in a dump of PostgreSQL, with a jump and an open alert."""
    values = [4 + n * 7 % 5 / 10 + 5 * (n >= 40) for n in range(60)]
    (folder / "tables.csv").write_text(table({"v": values}))
    with serving(Postgres) as server:
        sinks = "--to", "tables.db", "--to", server.start().url
        streamkf("run", "tables.csv", "--above", 6, *sinks, cwd=folder)
        dump = subprocess.check_output(["pg_dump", "--inserts", "--no-owner", server.url])
    yield "tables.sql", b"".join(x for x in dump.splitlines(True) if not x.startswith(b"\\"))
    for name in ("tables.csv", "tables.db"):
        yield name, (folder / name).read_bytes()


KINDS = {
    kind.__name__: kind for kind in (filters, models, states, site, page, tracking, own, tables)
}

if __name__ == "__main__":
    target = Path(__file__).with_name(sys.argv[1])
    with (
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(target, "x", zipfile.ZIP_DEFLATED) as archive,
    ):
        for kind in sys.argv[2:]:
            for name, data in KINDS[kind](Path(folder)):
                archive.writestr(name, data)
