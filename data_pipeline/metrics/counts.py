"""Every count of one piece, by subject. docs/research.md defines them, and says which are MusPy's and Yang and Lerch's.

A count that a piece is too short or too thin for is left out. Names are the keys of the JSON.
"""

import dataclasses
import itertools

import numpy as np

from data_pipeline.metrics import form
from data_pipeline.metrics.distances import Floats
from data_pipeline.metrics.four_part import as_four_voices, finer_counts, four_part_counts
from data_pipeline.metrics.musicality import RUN, describe_piece
from data_pipeline.metrics.texture import clashes_at, sounding_at, top_line
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece
from data_pipeline.music.scales import SCALES
from data_pipeline.music.timing import written_bars

Counts = dict[str, float | Floats]

# Yang and Lerch's twelve classes, in quarters. A t marks a triplet, and a dot a dotted note.
NOTE_LENGTHS = {
    **{"16": 1 / 4, "8t": 1 / 3, "16.": 3 / 8, "8": 1 / 2, "4t": 2 / 3, "8.": 3 / 4},
    **{"4": 1, "2t": 4 / 3, "4.": 3 / 2, "2": 2, "2.": 3, "1": 4},
}
BARS_APART = (4, 7, 8)
# MusPy's defaults: 24 steps a quarter, and polyphony from three pitches.
_GROOVE_STEP, _POLYPHONIC = TICKS_PER_QUARTER // 24, 3


def count_piece(piece: Piece) -> Counts:
    """Returns the counts of a piece that has notes. Its times are taken as they are."""
    tune = top_line(piece)
    counts = _pitch(piece, tune) | _rhythm(piece, tune) | _polyphony(piece) | _form(piece, tune)
    if len(piece) > RUN:
        described = describe_piece(piece)
        counts |= {name: described[name] for name in ("in key", "drift", "distinct runs")}
    if voices := as_four_voices(piece):
        # The clashes of any number of parts are among the counts of polyphony.
        counts = four_part_counts([voices]) | finer_counts([voices]) | counts
    return {name.replace(" ", "_"): value for name, value in counts.items()}


def _pitch(piece: Piece, tune: Piece) -> Counts:
    classes = piece.pitch % 12
    notes_by_class = np.bincount(classes, minlength=12)
    # Each natural minor scale has the notes of a major one.
    in_scale = max(np.roll(notes_by_class, -tonic)[list(SCALES["major"])].sum() for tonic in range(12))
    counts: Counts = {
        "pitch_count": len(np.unique(piece.pitch)),
        "pitch_class_count": len(np.unique(classes)),
        "pitch_range": int(np.ptp(piece.pitch)),
        "mean_pitch": piece.pitch.mean(),
        "pitch_entropy": _entropy(piece.pitch),
        "pitch_class_entropy": _entropy(classes),
        "scale_consistency": in_scale / len(piece),
        "pitch_class_histogram": _shares(np.bincount(classes, piece.end - piece.start, 12)),
    }
    if len(tune) > 1:
        counts["pitch_interval"] = np.abs(np.diff(tune.pitch)).mean()
        counts["pitch_class_transitions"] = _transitions(tune.pitch % 12)
    return counts


def _rhythm(piece: Piece, tune: Piece) -> Counts:
    onsets, quarters = np.unique(piece.start), piece.end.max() / TICKS_PER_QUARTER
    beats = np.arange(0, piece.end.max(), TICKS_PER_QUARTER)
    begun = np.searchsorted(np.sort(piece.start), beats + TICKS_PER_QUARTER)
    ended = np.searchsorted(np.sort(piece.end), beats, "right")
    counts: Counts = {
        "note_count": len(piece),
        "note_density": len(piece) / quarters,
        "empty_beat_rate": np.mean(begun == ended),
        "note_length_histogram": _shares(np.bincount(_length_classes(piece), minlength=len(NOTE_LENGTHS))),
    }
    if len(onsets) > 1:
        counts["inter_onset_interval"] = np.diff(onsets).mean() / TICKS_PER_QUARTER
    if len(tune) > 1:
        counts["note_length_transitions"] = _transitions(_length_classes(tune))
    return counts | _groove(piece, onsets)


def _groove(piece: Piece, onsets: Ints) -> Counts:
    """Returns the share of steps at which a bar agrees with the next about having an onset."""
    bars = written_bars(piece.arrangement, piece.end.max())
    if len(bars) < 2:
        return {}
    by_bar = np.split(onsets, np.searchsorted(onsets, [bar.start for bar in bars[1:]]))
    steps = [set(((ticks - bar.downbeat) // _GROOVE_STEP).tolist()) for bar, ticks in zip(bars, by_bar, strict=True)]
    lengths = np.ceil([bar.full_length / _GROOVE_STEP for bar in bars])
    differences = sum(len(one ^ following) for one, following in itertools.pairwise(steps))
    return {"groove_consistency": 1 - differences / np.maximum(lengths[:-1], lengths[1:]).sum()}


def _polyphony(piece: Piece) -> Counts:
    changes = np.union1d(piece.start, piece.end)
    pitches, ticks = sounding_at(piece, changes[:-1]).sum(1), np.diff(changes)
    beats = np.arange(piece.arrangement.upbeat % TICKS_PER_QUARTER, piece.end.max(), TICKS_PER_QUARTER)
    return {
        "polyphony": (pitches * ticks).sum() / ticks[pitches > 0].sum(),
        "polyphony_rate": ticks[pitches >= _POLYPHONIC].sum() / piece.end.max(),
        "clashes": 100 * clashes_at(piece, beats).sum() / max(len(beats), 1),
    }


def _form(piece: Piece, tune: Piece) -> Counts:
    tune_bars = form.tune_of(tune)
    all_bars = form.tune_of(dataclasses.replace(piece, track=np.zeros_like(piece.track)))
    counts: Counts = {f"likeness_at_{n}": form.likeness_at([tune_bars], n) for n in BARS_APART if len(tune_bars) > n}
    if len(tune_bars) > 1:
        counts |= {"echoes": form.echoes([tune_bars]), "echoes_of_all_parts": form.echoes([all_bars])}
    return counts


def _length_classes(piece: Piece) -> Ints:
    """Returns the nearest of `NOTE_LENGTHS` to each note's length."""
    quarters = (piece.end - piece.start) / TICKS_PER_QUARTER
    return np.abs(quarters[:, None] - list(NOTE_LENGTHS.values())).argmin(1)


def _transitions(classes: Ints) -> Floats:
    """Returns [from, to]: the share of each pair of twelve classes among neighbours."""
    return _shares(np.bincount(classes[:-1] * 12 + classes[1:], minlength=12 * 12)).reshape(12, 12)


def _entropy(values: Ints) -> float:
    shares = _shares(np.unique(values, return_counts=True)[1])
    return float((shares * np.log2(1 / shares)).sum())


def _shares(counts: Ints | Floats) -> Floats:
    return counts / counts.sum()
