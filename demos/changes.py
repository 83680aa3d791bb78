"""Each kind of change, and what is no change, with one filter and no settings."""

from pathlib import Path

import numpy as np

import streamkf as sk
from streamkf.demos.plotting import figure

COLOURS = {"level": "crimson", "slope": "darkorange", "variance": "purple", "drift": "green"}


def main(output: Path = Path("changes.png")) -> None:
    n, rng = np.arange(2000), np.random.default_rng(0)

    def noise() -> np.ndarray:
        return rng.standard_normal(len(n))

    spikes = (rng.random(len(n)) < 0.01) * rng.uniform(-12, 12, len(n))
    feeds = {
        "A step at 1200, among spikes and a daily cycle": 4 * np.sin(n / 46)
        + 8 * (n >= 1200)
        + spikes
        + noise(),
        "A turn at 1850": 0.4 * (n - 1850).clip(0) + noise(),
        "More noise from 1000": (1 + 2 * (n >= 1000)) * noise(),
        "A slow departure from 900": 0.003 * (n - 900).clip(0) + noise(),
        "A heater that starts on schedule": 8 * (n % 288 > 200) + noise(),
        "Two of three fields move at 700": np.column_stack(
            [noise() + 6 * (n >= 700), noise() + 15, noise() + 30 - 5 * (n >= 700)]
        ),
    }
    with figure(output, len(feeds)) as panels:
        for panel, (title, ys) in zip(panels, feeds.items(), strict=True):
            track = sk.AutoFilter().update_many(ys)
            print(title)
            panel.plot(ys, ".", color="lightgray", markersize=2)
            panel.plot(track.mean, color="C0", linewidth=1)
            panel.set_title(title, loc="left")
            named = set()
            for jump in track.jumps:
                name = "recurring " * jump.recurring + jump.kind
                fields = f" in fields {list(jump.components)}" * bool(jump.components)
                print(
                    f"  {name} at {jump.index}{fields}, sure at {jump.detected_index}: "
                    f"{jump.before:.3g} -> {jump.after:.3g}"
                )
                style = ":" if jump.recurring else "-"
                panel.axvline(
                    jump.index,
                    color=COLOURS[jump.kind],
                    linestyle=style,
                    label=None if name in named else name,
                )
                named.add(name)


if __name__ == "__main__":
    main()
