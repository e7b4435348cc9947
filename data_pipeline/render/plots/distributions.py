"""The values of some counts in two collections, with a small plot for each count."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from data_pipeline.metrics.counts import NOTE_LENGTHS
from data_pipeline.metrics.side_by_side import Row
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.render.plots.canvas import BLUE, ORANGE, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS, _BINS = 4, 16
# More labels such as 0.975 would run into each other.
_MOST_TICKS = 5
_PITCH_CLASSES = [pitch_name(60 + step).removesuffix("4") for step in range(12)]


def draw_counts(rows: Mapping[str, Row], labels: Mapping[str, str]) -> "Figure":
    """Draws each row, all of which have values in both collections. The data is blue and the reference orange."""
    lines = -(-len(rows) // _COLUMNS)
    figure = new_figure(12.4, 0.3 + 2.3 * lines)
    for number, (name, row) in enumerate(rows.items(), 1):
        axes = figure.add_subplot(lines, _COLUMNS, number)
        axes.set_title(labels[name], fontsize=10)
        axes.tick_params(labelsize=8)
        classes = _PITCH_CLASSES if name.startswith("pitch") else list(NOTE_LENGTHS)
        if row.data.ndim == 1:
            _draw_values(axes, row)
        elif row.data.ndim == 2:
            _draw_mean_shares(axes, row, classes)
        else:
            _draw_difference(axes, row, classes)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=2, frameon=False)
    return figure


def _draw_values(axes: "Axes", row: Row) -> None:
    both = np.concatenate([row.data, row.reference]).round(9)
    edges = np.histogram_bin_edges(both, _BINS)
    if (both % 1 == 0).all():
        # Bins of a whole width favour no number.
        width = np.ptp(both) // _BINS + 1
        edges = np.arange(both.min(), both.max() + width + 1, width) - 0.5
    for values, colour, label in ((row.data, BLUE, "data"), (row.reference, ORANGE, "reference")):
        shares = 100 * np.histogram(values.round(9), edges)[0] / len(values)
        axes.stairs(shares, edges, fill=True, color=colour, alpha=0.55, label=label)
    axes.locator_params("x", nbins=_MOST_TICKS)
    axes.set_ylabel("% of pieces", fontsize=8)


def _draw_mean_shares(axes: "Axes", row: Row, classes: list[str]) -> None:
    places = np.arange(len(classes))
    axes.bar(places - 0.2, 100 * row.data.mean(0), 0.4, color=BLUE)
    axes.bar(places + 0.2, 100 * row.reference.mean(0), 0.4, color=ORANGE)
    axes.set_xticks(places, classes, fontsize=7)
    axes.set_ylabel("mean %", fontsize=8)


def _draw_difference(axes: "Axes", row: Row, classes: list[str]) -> None:
    """Draws each transition in the colour of the collection that has more of it."""
    from matplotlib.colors import LinearSegmentedColormap

    difference = 100 * (row.data.mean(0) - row.reference.mean(0))
    limit = max(np.abs(difference).max(), 1)
    colours = LinearSegmentedColormap.from_list("", [ORANGE, "white", BLUE])
    image = axes.imshow(difference, colours, vmin=-limit, vmax=limit, aspect="auto")
    scale = axes.figure.colorbar(image, axes.inset_axes((1.02, 0, 0.04, 1)))
    scale.ax.tick_params(labelsize=7)
    axes.set_xticks(range(len(classes)), classes, fontsize=7, rotation=90)
    axes.set_yticks(range(len(classes)), classes, fontsize=7)
    axes.set_xlabel("to (data less reference, points)", fontsize=8)
    axes.set_ylabel("from", fontsize=8)
