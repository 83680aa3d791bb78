"""Five sensors of a building, each with a fault in its fourth week, watched with no settings."""

from pathlib import Path
from typing import Any

import numpy as np

import streamkf as sk
from streamkf.demos.plotting import figure

DAY = 86_400
MONDAY = 1_767_571_200
FAULTS_ON = 23  # a Wednesday


def building(days: Any) -> dict[str, Any]:
    rng, hours = np.random.default_rng(0), np.round(days % 1 * 24, 6)

    def noise(size: float) -> Any:
        return rng.normal(0, size, len(days))

    def during(hour: float, length: float) -> Any:
        return (days // 1 == FAULTS_ON) & (hours >= hour) & (hours < hour + length)

    def cycling(on: float, off: float) -> Any:
        stays = np.tile([on, off], 2000) * rng.uniform(0.7, 1.3, 4000) / 1440
        return np.searchsorted(np.cumsum(stays), days) % 2 == 0

    at_work = (days % 7 < 5) & (hours >= 7) & (hours < 18)
    heated = np.convolve(at_work & ~during(0, 24), np.ones(12) / 12)[: len(days)]
    running = cycling(30, 45) | during(9, 8)
    use = (2 + at_work + noise(0.2)) * (1 + 2 * during(1, 9)) / 12
    return {
        "room, °C: the heating never starts": np.round(16 + 5 * heated + noise(0.1), 1),
        "compressor, W: stuck on": np.round(np.where(running, 2200 + noise(40), 8 + noise(0.5))),
        "door: left open": 1.0 * ((cycling(8, 50) & at_work) | during(12, 6)),
        "pressure, bar: a surge": np.round(4 + noise(0.05) + 5.5 * during(14, 1 / 6), 2),
        "meter, kWh: its rate trebles": np.round(5000 + np.cumsum(use), 2),
    }


def main(output: Path = Path("alerts.png")) -> None:
    days = np.arange(28 * 288) / 288  # a reading every five minutes
    feeds, shown = building(days), days >= FAULTS_ON - 3
    with figure(output, len(feeds)) as panels:
        for panel, (title, ys) in zip(panels, feeds.items(), strict=True):
            monitor = sk.Monitor()
            track = monitor.update_many(ys, MONDAY + DAY * days)
            late = [alert for alert in track.cleared if days[alert.detected_index] >= 9]
            print(
                f"{title}\n  a {monitor.kind}; alerts while it learned, in its first nine days: "
                f"{len(track.cleared) - len(late)}"
            )
            panel.plot(days[shown], ys[shown], color="0.3", linewidth=0.6, label="reading")
            for alert in late:
                assert alert.cleared_index is not None
                print(f"  ALERT ({alert.kind}): {alert.message}")
                span = days[[alert.detected_index, alert.cleared_index]]
                panel.axvspan(*span, color="orange", alpha=0.4, label=f"alert: {alert.kind}")
            panel.set(xlabel="days", xlim=(days[shown][0], days[-1]))
            panel.set_title(title, loc="left")


if __name__ == "__main__":
    main()
