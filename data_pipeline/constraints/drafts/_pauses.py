"""Where a piece stands still under a fermata, so that added parts do too. Times are ticks."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from data_pipeline.constraints.chord_charts import bars_of
from data_pipeline.constraints.drafts._repeated_notes import split_at
from data_pipeline.formats._source_score import own_score
from data_pipeline.formats.cleaning import take
from data_pipeline.formats.midi._score_signs import fermatas_of
from data_pipeline.music.pieces import Piece


def pauses_of(piece: Piece, quantised: Piece) -> tuple[tuple[int, int], ...]:
    """Returns the quantised start and end of each chord that has a fermata, in order."""
    found = set()
    for tick in {*fermatas_of(piece.arrangement), *_fermatas_of_score(piece)}:
        if (sounds := (piece.start <= tick) & (tick < piece.end)).any():
            # Under one long note, only the last of several chords is held.
            changes = [symbol.tick for symbol in piece.arrangement.chord_symbols if symbol.tick <= tick]
            found.add((max([int(quantised.start[sounds].max()), *changes]), int(quantised.end[sounds].min())))
    return tuple(sorted((start, end) for start, end in found if start < end))


def held_through(new: Piece, tracks: Sequence[int], pauses: Sequence[tuple[int, int]], source: Piece) -> Piece:
    """Returns the new notes with one note in each of these tracks through each pause of the source, and no further.

    It is the note of the pause's last beat, by when a suspension has resolved.
    """
    for start, end in pauses:
        goes_on = np.flatnonzero(np.isin(new.track, tracks) & (new.start < end) & (end < new.end))
        new, _ = split_at(new, goes_on, np.full(len(goes_on), end))
        last_beat = range(start, end, bars_of(source, start + 1)[-1].beat)[-1]
        is_held = np.isin(new.track, tracks) & (new.start <= last_beat) & (last_beat < new.end)
        gives_way = np.isin(new.track, new.track[is_held]) & (new.start < end) & (start < new.end)
        starts = np.where(is_held, np.minimum(new.start, start), new.start)
        ends = np.select([is_held, gives_way], [end, start], new.end)
        new = take(dataclasses.replace(new, start=starts, end=ends), starts < ends)
    return new


def _fermatas_of_score(piece: Piece) -> Iterator[int]:
    """Yields a tick at the very end of each note with a fermata in the piece's own score."""
    if not (score := own_score(piece)):
        return
    for bar in score.played:
        measures = (part[bar.written] for part in score.measures if bar.written < len(part))
        for item in (item for measure in measures for item in measure.timed()):
            if item.length and item.has("notations/fermata") and not item.has("rest"):
                yield bar.start + round(item.end) - 1
