"""Piano rolls as PNG pictures, wrapped into rows like lines of music."""

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from data_pipeline.files import write_atomically
from data_pipeline.music.charts import end_of_drums
from data_pipeline.music.pieces import Hit, Ints, Piece
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.music.timing import bar_numbers, bar_starts
from data_pipeline.render.drum_lanes import drum_lanes, kept_hits
from data_pipeline.render.notation.pulse import on_its_pulse
from data_pipeline.render.plots.canvas import BLUE, ORANGE, new_figure, to_png

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BARS_A_ROW = 20
_MAX_ROWS = 14
_INCHES_A_LANE, _INCHES_UNDER_A_ROW = 0.15, 0.3
_BLACK_KEYS = (1, 3, 6, 8, 10)
# One scale for every picture, so that they can be compared. A blind guess among 128 pitches costs 4.85.
_MOST_NATS = 6


def write_piano_roll(
    piece: Piece,
    path: str | os.PathLike[str],
    *,
    kept: NDArray[np.bool_] | None = None,
    surprise: NDArray[np.floating] | None = None,
    title: str = "",
    original: Piece | None = None,
) -> None:
    """Writes the piece's piano roll as a PNG file.

    Args:
      piece: the music.
      path: the file to write.
      kept: a mask of the notes to colour as kept. The others are coloured as new.
      surprise: each note's negative log-likelihood, to colour by in place of `kept`.
      title: plain text above the picture.
      original: the piece whose hits are coloured as kept. The drums have rows under the notes.
    """
    write_atomically(path, to_png(draw_piano_roll(piece, kept=kept, surprise=surprise, title=title, original=original)))


def draw_piano_roll(
    piece: Piece,
    *,
    kept: NDArray[np.bool_] | None = None,
    surprise: NDArray[np.floating] | None = None,
    title: str = "",
    original: Piece | None = None,
) -> "Figure":
    """Draws a piano roll, coloured by `surprise` if given, and else by which notes are `kept` and which are new.

    Args:
      piece, kept, surprise, title, original: as in `write_piano_roll`.
    """
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import Normalize, to_rgba_array
    from matplotlib.patches import Patch

    for name, values in (("kept", kept), ("surprise", surprise)):
        if values is not None and np.shape(values) != (len(piece),):
            raise ValueError(f"{name} needs one value for each of the {len(piece)} notes.")
    is_kept_hit, piece = kept_hits(piece, original), on_its_pulse(piece)
    last = max(int(piece.end.max(initial=1)), end_of_drums(piece))
    lanes, lane_of_hit = drum_lanes(piece.hits)
    bars = bar_starts(piece.arrangement, last)
    numbers = bar_numbers(piece.arrangement, last, piece.start.min() if len(piece) else 0)
    bars_a_row = math.ceil(len(bars) / min(math.ceil(len(bars) / _BARS_A_ROW), _MAX_ROWS))
    edges = np.append(bars[::bars_a_row], last)
    low, high = pitch_span(piece.pitch) if len(piece) or not lanes else (0, -1)
    keys_inches = min(0.5 + 0.05 * (high - low), 3.1 if len(edges) <= 4 else 2.1) if high > low else 0
    row_height = _INCHES_UNDER_A_ROW + keys_inches + _INCHES_A_LANE * len(lanes)
    # The lanes share the axis of the pitches, so their height is in semitones.
    lane_height = _INCHES_A_LANE * (high - low + 1) / keys_inches if keys_inches else 1
    lane_middles = low - 0.5 - lane_height * (np.arange(len(lanes))[::-1] + 0.5)
    figure = new_figure(12 if bars_a_row <= _BARS_A_ROW else 18, 0.9 + row_height * (len(edges) - 1), title)
    rows = figure.subplots(len(edges) - 1, squeeze=False)[:, 0]

    if surprise is None:
        colours = to_rgba_array([BLUE, ORANGE])[np.zeros(len(piece), int) if kept is None else np.asarray(kept, int)]
        hit_colours = to_rgba_array([BLUE, ORANGE])[is_kept_hit.astype(int)]
        if is_kept_hit.any() or (kept is not None and np.any(kept)):
            handles = [Patch(color=ORANGE, label="kept"), Patch(color=BLUE, label="new")]
            figure.legend(handles=handles, loc="outside lower right", ncols=2, frameon=False)
    else:
        scale = ScalarMappable(Normalize(0, _MOST_NATS), "plasma")
        colours = scale.to_rgba(np.minimum(surprise, _MOST_NATS))
        hit_colours = to_rgba_array(["grey"])[np.zeros(len(piece.hits), int)]
        figure.colorbar(
            scale,
            ax=rows[0] if len(rows) == 1 else rows,
            label="surprise (nats)",
            extend="max",
            pad=0.01,
            shrink=min(1, 2 / len(rows)),
        )

    times = np.stack([piece.start, piece.end, piece.end, piece.start], -1)
    corners = np.stack([times, piece.pitch[:, None] + np.array([[-0.5, -0.5, 0.5, 0.5]])], -1)
    outline = 0.4 if len(piece) < 600 * len(rows) else 0
    for axes, left, right in zip(rows, edges[:-1], edges[1:], strict=True):
        here = (piece.start < right) & (piece.end > left)
        notes = PolyCollection(list(corners[here]), facecolors=colours[here], edgecolors="white", linewidths=outline)
        axes.add_collection(notes)
        _draw_keys(axes, low, high)
        if lanes:
            _draw_lanes(axes, lanes, lane_middles, lane_height)
            _draw_hits(axes, piece.hits, lane_middles[lane_of_hit], lane_height, hit_colours)
        _draw_bars(axes, bars, numbers, left, right)
        # The last row keeps the scale of the one above.
        axes.set_xlim(left, right if right < last or len(rows) == 1 else max(right, 2 * left - edges[-3]))
    rows[-1].set_xlabel("bar")
    return figure


def pitch_span(pitch: Ints) -> tuple[int, int]:
    """Returns the lowest and highest row to draw: every pitch with a margin, and at least an octave."""
    low, high = (int(pitch.min()), int(pitch.max())) if len(pitch) else (60, 72)
    margin = max(1, (13 - (high - low)) // 2)
    return low - margin, high + margin


def _draw_keys(axes: "Axes", low: int, high: int) -> None:
    from matplotlib.collections import PolyCollection

    keys = range(low, high + 1)
    bands = [[(0, p - 0.5), (1, p - 0.5), (1, p + 0.5), (0, p + 0.5)] for p in keys if p % 12 in _BLACK_KEYS]
    shading = PolyCollection(bands, facecolors="#f1f1f1", zorder=0, transform=axes.get_yaxis_transform())
    axes.add_collection(shading, autolim=False)
    named = [p for p in keys if p % 12 in ((0, 4, 7) if len(keys) <= 40 else (0,))]
    axes.set_yticks(named, [pitch_name(p) for p in named], fontsize=8)
    axes.set_ylim(min(low, high) - 0.5, high + 0.5)


def _draw_lanes(axes: "Axes", names: Sequence[str], middles: NDArray[np.floating], height: float) -> None:
    """Adds a named row for each drum under the keys."""
    keys = [label.get_text() for label in axes.get_yticklabels()]
    axes.set_yticks([*middles, *axes.get_yticks()], [*names, *keys], fontsize=8)
    axes.axhline(middles[-1] + height / 2, color="black", linewidth=0.8)
    axes.set_ylim(bottom=middles[0] - height / 2)


def _draw_hits(
    axes: "Axes", hits: Sequence[Hit], middles: NDArray[np.floating], height: float, colours: NDArray[np.floating]
) -> None:
    """Draws each hit as a stroke, the taller the louder."""
    tick, velocity = np.array([(hit.tick, hit.velocity) for hit in hits]).T
    reach = 0.45 * height * np.maximum(velocity / 127, 0.25)
    axes.vlines(tick, middles - reach, middles + reach, colors=colours.tolist(), linewidth=1.6, zorder=3)


def _draw_bars(axes: "Axes", bars: Ints, numbers: Ints, left: int, right: int) -> None:
    shown = np.flatnonzero((bars >= left) & (bars < right))
    shown = shown[:: math.ceil(len(shown) / _BARS_A_ROW)]
    axes.set_xticks(bars[shown], [str(number) for number in numbers[shown]], fontsize=8)
    axes.grid(axis="x", color="#cccccc", linewidth=0.6)
    axes.set_axisbelow(True)
