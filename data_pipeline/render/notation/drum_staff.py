"""The drums of a plain score. They are laid out as one more track, whose pitches are their keys."""

import dataclasses

import numpy as np

from data_pipeline.music.midi.drum_hits import drum_hits
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Part, Piece, joined
from data_pipeline.music.timing import beat_starts

# Strokes that are closer than this are played together.
_TOGETHER = TICKS_PER_QUARTER // 16


def with_drum_track(piece: Piece) -> tuple[Piece, int | None]:
    """Returns the piece with the strokes of all its drums as the notes of a last track, and that track if it has any.

    A stroke lasts until the next one or to the end of its beat, whatever length its file gave it.
    """
    if not (hits := drum_hits(piece.arrangement)):
        return piece, None
    parts = piece.arrangement.parts
    track = max(int(piece.track.max()) + 1, len(parts))
    start, key, velocity = np.array([(hit.tick, hit.key, hit.velocity) for hit in hits]).T
    stops = np.union1d(start, beat_starts(piece.arrangement, start[-1] + 8 * TICKS_PER_QUARTER))
    stops = np.append(stops, stops[-1] + TICKS_PER_QUARTER)
    end = stops[np.searchsorted(stops, start + _TOGETHER)]
    drums = Piece("drums", np.full(len(hits), track), key, start, end, velocity)
    if track == len(parts):
        parts = (*parts, Part(hits[0].file_track, hits[0].channel))
    arrangement = dataclasses.replace(piece.arrangement, parts=parts)
    return dataclasses.replace(joined(piece, drums), arrangement=arrangement), track
