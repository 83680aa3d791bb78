"""The frame around a demo's plot."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from streamkf.connectors.pictures import new_figure, save_figure


@contextmanager
def figure(output: Path, panels: int) -> Iterator[list[Any]]:
    """Panels one above another, saved to `output` with their legends."""
    picture = new_figure(11, 0.4 + 2.5 * panels)
    axes = list(picture.subplots(panels, squeeze=False)[:, 0])
    yield axes
    for panel in axes:
        if panel.get_legend_handles_labels()[0]:
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    save_figure(picture, output)
    print(f"\nThe plot is in {output}")
