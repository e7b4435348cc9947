"""Two collections of music side by side: each count's values in both, and how far apart they are."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from data_pipeline.encoding.quantised_view import quantised_view
from data_pipeline.encoding.rhythm_features import beat_length
from data_pipeline.errors import DataError
from data_pipeline.metrics.copying import Copy, longest_copies
from data_pipeline.metrics.counts import BARS_APART, Counts, count_piece
from data_pipeline.metrics.distances import Distance, Floats, distance_between
from data_pipeline.music.grid import to_piece, to_roll
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Music, Piece, Roll, check_collection, check_notes

FORMAT_VERSION = 1
# Several hours of music. A longer piece has a stray note far from the rest, and its empty bars would take all the time.
MOST_QUARTERS = 40_000
# By subject, each count's name and what a table calls it.
LABELS = {
    "Pitch": {
        "pitch_count": "Different pitches",
        "pitch_class_count": "Different pitch classes",
        "pitch_range": "Range, semitones",
        "mean_pitch": "Mean pitch",
        "drift": "Drift of register, semitones",
        "pitch_interval": "Tune's mean interval, semitones",
        "pitch_entropy": "Pitch entropy, bits",
        "pitch_class_entropy": "Pitch class entropy, bits",
        "scale_consistency": "Scale consistency",
        "in_key": "Share in the local key",
        "pitch_class_histogram": "Pitch class histogram",
        "pitch_class_transitions": "Pitch class transitions",
    },
    "Rhythm": {
        "note_count": "Notes",
        "note_density": "Notes a quarter",
        "inter_onset_interval": "Between onsets, quarters",
        "empty_beat_rate": "Share of empty beats",
        "groove_consistency": "Groove consistency",
        "note_length_histogram": "Note length histogram",
        "note_length_transitions": "Note length transitions",
    },
    "Polyphony": {
        "polyphony": "Pitches at once",
        "polyphony_rate": "Share with three or more",
        "clashes": "Beats that fit no chord, %",
    },
    "Form": {
        "echoes": "Tune's bars that echo, %",
        "echoes_of_all_parts": "Whole bars that echo, %",
        **{f"likeness_at_{apart}": f"Likeness {apart} bars apart, %" for apart in BARS_APART},
        "distinct_runs": "Share of new 8-note runs",
    },
    "Part writing": {
        "parallels": "Parallels in 100 beats",
        "with_contrary": "… with those by contrary motion",
        "bass_sevenths": "Bass sevenths in 100 beats",
        "outside": "Notes out of range, %",
        "own_onsets": "Onsets apart from the tune, %",
        "bass_moves": "Beats with a new bass, %",
        "closes": "Ends on the tune's triad, %",
        "cadence_thirds": "Cadences with a third, %",
        "leaps": "Inner leaps over a fourth, %",
        "doubled_leading_notes": "Doubled leading notes, %",
        "no_third": "Beats with no third, %",
        "wide_spacing": "Widely spaced beats, %",
        "crossed": "Beats with crossed voices, %",
        "chords": "Different chords in 32 beats",
    },
    "Copying": {"longest_copy": "Longest copied passage, notes"},
}


class Counted(NamedTuple):
    """One piece's counts, and its longest passage that the corpus has."""

    name: str
    counts: Counts
    copy: Copy


class Row(NamedTuple):
    """One count: its value for each piece that has one, in each collection, and their distance if there are enough."""

    data: Floats
    reference: Floats
    distance: Distance | None


@dataclasses.dataclass(frozen=True)
class Comparison:
    """What `compare` finds.

    Attributes:
      data, reference: each piece that was counted.
      rows: by the name of each count.
      left_out: the names of the pieces that have no notes, or last over `MOST_QUARTERS`.
    """

    data: Sequence[Counted]
    reference: Sequence[Counted]
    rows: dict[str, Row]
    left_out: Sequence[str]

    @property
    def distances(self) -> dict[str, Distance]:
        """Returns the distance of each count that has one."""
        return {name: row.distance for name, row in self.rows.items() if row.distance}

    @property
    def overlap(self) -> float | None:
        """Returns the mean overlap of the counts, or None if the reference is too small to give any."""
        return float(np.mean([each.overlap for each in self.distances.values()])) if self.distances else None

    def summary(self) -> dict[str, Any]:
        """Returns all of it as plain values for JSON, but for the histograms and matrices of single pieces."""
        return {
            "format_version": FORMAT_VERSION,
            "overlap": self.overlap,
            "counts": {name: _row_summary(row) for name, row in self.rows.items()},
            "pieces": {
                "data": list(map(_piece_summary, self.data)),
                "reference": list(map(_piece_summary, self.reference)),
            },
            "left_out": list(self.left_out),
        }


def compare(data: Sequence[Music], reference: Sequence[Music], corpus: Sequence[Music] | None = None) -> Comparison:
    """Returns the counts of two collections, with the overlap and divergence of each.

    Loose timing is first put on a grid. If there are rolls, all the music is counted as rolls of the longest frame
    among them, since a roll has neither parts nor repeated notes.

    Args:
      data: the pieces or rolls to judge, such as a model's samples.
      reference: the music that they should be like.
      corpus: where to look for copied passages, such as the training split. By default the reference. A piece
        of the reference is not matched with itself.
    """
    corpus = reference if corpus is None else corpus
    for pieces in (data, reference, corpus):
        check_collection(pieces)
    everything = dict.fromkeys([*data, *reference, *corpus])
    frame = max((music.ticks_per_frame for music in everything if isinstance(music, Roll)), default=None)
    views = {music: _view(music, frame) for music in everything if _can_be_counted(music)}
    ours, theirs, known = ([views[music] for music in each if music in views] for each in (data, reference, corpus))
    for pieces, name in ((ours, "data"), (theirs, "reference")):
        if not pieces:
            raise DataError(
                f"`{name}` has no piece to count. Give some with notes, of up to {MOST_QUARTERS:,} quarters."
            )

    # As a new object, a piece that was taken straight from the corpus is found there.
    ours = [dataclasses.replace(piece) for piece in ours]
    copies = longest_copies([*ours, *theirs], known)
    counted = [
        Counted(piece.name, count_piece(piece) | {"longest_copy": copy.notes}, copy)
        for piece, copy in zip([*ours, *theirs], copies, strict=True)
    ]
    sides = counted[: len(ours)], counted[len(ours) :]
    rows = {name: _row(name, *sides) for labels in LABELS.values() for name in labels}
    return Comparison(*sides, rows, [music.name for music in everything if music not in views])


def _can_be_counted(music: Music) -> bool:
    ticks = len(music) * music.ticks_per_frame if isinstance(music, Roll) else music.end.max(initial=0)
    return len(music.pitch) > 0 and ticks <= MOST_QUARTERS * TICKS_PER_QUARTER


def _view(music: Music, frame: int | None) -> Piece:
    """Returns the music as it is counted: on a grid, with its barlines found, and if `frame` is given, as a roll."""
    if isinstance(music, Roll):
        piece = to_piece(music)
    else:
        check_notes(music, "counted")
        piece = quantised_view(_in_its_own_beat(music), keeps_bars=False)
    if frame is None:
        return piece
    # A roll states no metre, so both sides have theirs found in the same way.
    return quantised_view(to_piece(to_roll(piece, frame)), keeps_bars=False)


def _in_its_own_beat(piece: Piece) -> Piece:
    """Returns the piece with a quarter for each beat, where its onsets keep a beat of their own, as in `jsb`."""
    scale = TICKS_PER_QUARTER / beat_length(np.unique(piece.start))
    start, end = (np.rint(ticks * scale).astype(np.int64) for ticks in (piece.start, piece.end))
    return dataclasses.replace(piece, start=start, end=np.maximum(end, start + 1))


def _row(name: str, data: Sequence[Counted], reference: Sequence[Counted]) -> Row:
    ours, theirs = (
        np.array([piece.counts[name] for piece in each if name in piece.counts], float) for each in (data, reference)
    )
    return Row(ours, theirs, distance_between(ours, theirs))


def _row_summary(row: Row) -> dict[str, Any]:
    sides = {"data": _spread(row.data), "reference": _spread(row.reference)}
    if row.distance is None:
        return sides | dict.fromkeys([*Distance._fields, "differs"])
    return sides | row.distance._asdict() | {"differs": row.distance.differs}


def _spread(values: Floats) -> dict[str, Any]:
    return {
        "pieces": len(values),
        "mean": values.mean(0).tolist() if len(values) else None,
        "deviation": values.std(0, ddof=1).tolist() if len(values) > 1 else None,
    }


def _piece_summary(piece: Counted) -> dict[str, Any]:
    numbers = {name: float(value) for name, value in piece.counts.items() if np.ndim(value) == 0}
    return {"name": piece.name, **numbers, "copied_from": piece.copy.source or None}
