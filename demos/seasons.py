"""An office's power and a tank: seasons found with no settings, faults against them, forecasts."""

from pathlib import Path

import numpy as np

import streamkf as sk
from streamkf.demos.plotting import figure

HOUR, DAY = 3600, 86_400
MONDAY = 1_767_571_200


def main(output: Path = Path("seasons.png")) -> None:
    rng = np.random.default_rng(0)
    days = np.arange(0, 31, 10 / 1440)  # a reading every ten minutes
    hours, noise = days % 1 * 24, rng.standard_normal((2, len(days)))
    busy = (hours >= 8) & (hours < 18) & (days % 7 < 5)
    left_on = (days > 29.75) & (days < 30.25)
    feeds = {
        "An office's power in kW, left on one night": 2 + 6 * (busy | left_on) + 0.3 * noise[0],
        "A tank that drains faster by day": 90 - 2 * days + np.sin(2 * np.pi * days) + noise[1] / 3,
    }
    times, ahead = MONDAY + DAY * days, np.arange(31, 38, 10 / 1440)
    with figure(output, len(feeds)) as panels:
        for panel, (title, ys) in zip(panels, feeds.items(), strict=True):
            learner = sk.AutoFilter()
            track = learner.update_many(ys, times)
            forecast = learner.forecast_at(MONDAY + DAY * ahead)
            without = sk.AutoFilter(periods=()).update_many(ys, times)
            late = [jump for jump in track.jumps if days[jump.index] >= 21]
            print(
                f"{title}\n  periods: {' and '.join(f'{p / HOUR:g} h' for p in learner.periods)}; "
                f"trend: {learner.slope * DAY:+.2f} a day\n  jumps after three weeks: {len(late)}, "
                f"against {sum(days[jump.index] >= 21 for jump in without.jumps)} without seasons"
            )
            panel.plot(days, ys, ".", color="0.6", markersize=1.5, label="reading")
            panel.plot(ahead, forecast.mean, color="C1", linewidth=1, label="forecast")
            panel.set_ylim(panel.get_ylim())
            for x, part, name in ((days, track, "expected"), (ahead, forecast, "forecast")):
                assert part.expected is not None and part.expected_std is not None
                low, high = (part.expected + side * 1.96 * part.expected_std for side in (-1, 1))
                panel.fill_between(x, low[:, 0], high[:, 0], alpha=0.3, label=f"{name}, 95%")
            for n, jump in enumerate(track.jumps):
                label = None if n else "jump"
                panel.axvline(days[jump.index], color="crimson", linewidth=0.7, label=label)
            panel.set(xlabel="days")
            panel.set_title(title, loc="left")


if __name__ == "__main__":
    main()
