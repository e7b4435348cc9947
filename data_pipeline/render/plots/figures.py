"""The paper's figures, drawn from plain arrays."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from data_pipeline.encoding.columns import END, NO_TARGET, Columns
from data_pipeline.music.pieces import NUM_PITCHES, PIANO_KEYS, Ints
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.render.plots.canvas import BLUE, ORANGE, new_figure
from data_pipeline.results.statistics import COMMON_PITCHES, Summary, at_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_COLUMNS = 28

_MAX_BINS = 40
_MAX_CURVE_POINTS = 150


def draw_dataset(summary: Summary) -> "Figure":
    """Draws the four plots of the paper's appendix: pitches, notes, parts and peak polyphony."""
    figure = new_figure(11, 6.5, summary.name)
    pitches, notes, parts, polyphony = figure.subplots(2, 2).ravel()
    heard = np.flatnonzero(summary.pitch_counts)
    pitches.bar(heard, summary.pitch_counts[heard], 0.9, color=BLUE)
    octaves = [pitch for pitch in range(0, NUM_PITCHES, 12) if (np.abs(heard - pitch) < 12).any()]
    pitches.set_xticks(octaves, [f"{pitch}\n{pitch_name(pitch)}" for pitch in octaves])
    pitches.set(title="Pitches", xlabel="MIDI pitch", ylabel="notes")
    _histogram(notes, summary.notes, "Notes a piece", "notes")
    _histogram(parts, summary.parts, "Parts a piece", "parts")
    _histogram(polyphony, summary.peak_polyphony, "Peak polyphony", "most notes sounding at once")
    return figure


def draw_learning_curves(rows: Sequence[Mapping[str, float]], unit: str) -> "Figure":
    """Draws the rows of a run's log by epoch and by time. `unit` is what they are means over: note or frame."""
    # A validation row repeats the training score as a mean over its epoch, which would make the line jump.
    train = [row for row in rows if "train" in row]
    train = [row for row in train if "valid" not in row and "trained_on" not in row] or train
    valid = [row for row in rows if "valid" in row]
    figure = new_figure(11, 4, "Learning curves")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, x in zip(panels, ("epoch", "minutes"), strict=True):
        marker = "." if len(train) < 30 else ""
        curve = (_block_means([row[key] for row in train]) for key in (x, "train"))
        axes.plot(*curve, BLUE, marker=marker, label="training")
        if valid:
            scores = [row["valid"] for row in valid]
            axes.plot([row[x] for row in valid], scores, ORANGE, marker=".", label="validation")
            best = max(valid, key=lambda row: row["valid"])
            axes.plot(best[x], best["valid"], "k*", markersize=10, label=f"best, {best['valid']:.3f}")
        axes.set_xlabel(x)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel(f"log-likelihood a {unit} (nats)")
    panels[0].legend(loc="lower right")
    return figure


def draw_embedding(correlation: NDArray[np.float64], timing_rows: Sequence[str]) -> "Figure":
    """Draws the correlations of a piano's pitch rows and of the timing rows, and their mean by interval."""
    figure = new_figure(13, 7.5, "Correlations of the embedding's columns")
    matrix, profile = figure.subplots(1, 2, width_ratios=[2, 1])
    # Timing rows are drawn thicker, to leave room for their names.
    shown = [*PIANO_KEYS, *np.repeat(NUM_PITCHES + np.arange(len(timing_rows)), 3)]
    between_pitches = np.concatenate([at_interval(correlation, interval) for interval in range(1, 25)])
    limit = max(float(np.percentile(np.abs(between_pitches), 99)), 0.05)
    image = matrix.imshow(correlation[np.ix_(shown, shown)], "RdBu_r", vmin=-limit, vmax=limit, interpolation="nearest")
    figure.colorbar(image, ax=matrix, label="correlation", extend="both", shrink=0.7)
    labels = {
        PIANO_KEYS.index(pitch): pitch_name(pitch) for pitch in PIANO_KEYS if pitch % 12 == 0 and pitch < PIANO_KEYS[-1]
    }
    labels |= {len(PIANO_KEYS) + 3 * row + 1: name for row, name in enumerate(timing_rows)}
    matrix.set_xticks(list(labels), labels.values(), rotation=90, fontsize=9)
    matrix.set_yticks(list(labels), labels.values(), fontsize=9)
    for rule in (matrix.axhline, matrix.axvline):
        rule(len(PIANO_KEYS) - 0.5, color="black", linewidth=0.6)

    intervals = range(1, 27)
    means = [at_interval(correlation, interval).mean() for interval in intervals]
    profile.bar(intervals, means, color=[BLUE if interval % 12 else ORANGE for interval in intervals])
    profile.axhline(0, color="black", linewidth=0.6)
    profile.set(xticks=[1, 7, 12, 19, 24], xlabel="semitones apart (octaves in orange)", box_aspect=1.2)
    profile.set_title(f"Mean, {pitch_name(COMMON_PITCHES[0])} to {pitch_name(COMMON_PITCHES[-1])}")
    return figure


def draw_columns(columns: Columns, timing_rows: Sequence[str], title: str = "") -> "Figure":
    """Draws the first `MAX_COLUMNS` columns as the paper's Figure 1 does: inputs above, and targets below."""
    sounding, timing, target, bound = (
        np.asarray(field[:MAX_COLUMNS])
        for field in (columns.sounding, columns.timing, columns.target, columns.lower_bound)
    )
    pitches = np.flatnonzero(sounding.any(axis=0))[::-1]
    names = [*(f"{pitch_name(pitch)}  {pitch}" for pitch in pitches), *timing_rows, "target", "lower bound"]
    cells = [
        *(["1" if on else "" for on in sounding[:, pitch]] for pitch in pitches),
        *([f"{round(float(value), 3):.3g}" for value in row] for row in timing.T),
        [{NO_TARGET: "", END: "END"}.get(symbol, str(symbol)) for symbol in target.tolist()],
        [str(symbol) for symbol in bound.tolist()],
    ]
    shade = np.zeros((len(names), len(target), 4))
    shade[: len(pitches)][sounding[:, pitches].T] = (0.17, 0.42, 0.69, 0.45)
    shade[-2, target != NO_TARGET] = (0.87, 0.42, 0.13, 0.45)

    figure = new_figure(max(1.6 + 0.44 * len(target), 5), 1.1 + 0.24 * len(names), title)
    axes = figure.subplots()
    axes.imshow(shade, aspect="auto", interpolation="nearest")
    for row, texts in enumerate(cells):
        for column, text in enumerate(texts):
            if text:
                colour = "#aaaaaa" if text == "0" else "black"
                axes.text(column, row, text, ha="center", va="center", size=8, color=colour, in_layout=False)
    axes.set_yticks(range(len(names)), names, fontsize=9)
    axes.set_xticks(range(len(target)), [str(column) for column in range(len(target))], fontsize=8)
    axes.set_xlabel("column")
    axes.tick_params(length=0)
    axes.vlines(np.arange(len(target)) - 0.5, -0.5, len(names) - 0.5, "#dddddd", linewidth=0.5)
    axes.hlines(np.arange(len(names)) - 0.5, -0.5, len(target) - 0.5, "#dddddd", linewidth=0.5)
    axes.hlines([len(pitches) - 0.5, len(names) - 2.5], -0.5, len(target) - 0.5, "black", linewidth=1)
    return figure


def _block_means(values: Sequence[float]) -> list[float]:
    """Returns the means of blocks of values, since single batches scatter too much to show a long run's trend."""
    blocks = np.array_split(np.array(values), _MAX_CURVE_POINTS)
    return [float(block.mean()) for block in blocks if len(block)]


def _histogram(axes: "Axes", values: Ints, title: str, label: str) -> None:
    """Draws a histogram whose bins are a whole number wide, so that none is favoured."""
    from matplotlib.ticker import MaxNLocator

    low, high = (int(values.min()), int(values.max())) if len(values) else (0, 0)
    width = (high - low) // _MAX_BINS + 1
    axes.hist(values, (np.arange(low, high + width + 1, width) - 0.5).tolist(), color=BLUE, rwidth=0.9)
    axes.set(title=title, xlabel=label, ylabel="pieces")
    if high - low < 4:
        axes.set_xlim(low - 1.5, high + 1.5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
