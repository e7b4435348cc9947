"""Whether the line that gets new voices is a tune, or a bass that wants them above it."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from data_pipeline.music.editing import in_time_order
from data_pipeline.music.general_midi import BASS_GUITARS, DOUBLE_BASS
from data_pipeline.music.intervals import FIFTH, FOURTH, OCTAVE, SEMITONE, TONE
from data_pipeline.music.pieces import Ints, Piece, take
from data_pipeline.requests.outer_lines import outer_line

GivenLine = Literal["tune", "bass"]
GIVEN_LINES = ("tune", "bass")
# Median pitches. The basses of chorales and hymns lie under the first, and hardly any tune under the second.
_TOO_HIGH_FOR_A_BASS, _LOW_FOR_A_TUNE = 57, 48
# A lone line has at least this share of its notes to itself.
_ALONE = 0.9
# Of a bass's moves, more than this share are fourths, fifths and octaves. Ending with a fourth or a fifth adds so much.
_LEAPS_OF_A_BASS, _CLOSING_LEAP = 0.25, 0.15
# The semitones by which a bass's last two moves rise, in any octave: from degree 4, sharp 4 or 2 to 5, and then to 1.
_CADENCES_OF_A_BASS = ([TONE, FOURTH], [SEMITONE, FOURTH], [FOURTH, FOURTH])
_NAME_OF_A_BASS = re.compile(r"\b(bass[eo]?|continuo|b\.c)\b(?! (clar|fl|tromb|sax|rec))", re.IGNORECASE)


def is_one_line(piece: Piece) -> bool:
    """Returns whether nearly all of a piece's notes sound alone. They may be played legato."""
    return bool(np.mean(outer_line(piece, "top") & outer_line(piece, "bottom")) >= _ALONE)


def is_a_low_line(piece: Piece, tracks: Sequence[int] = ()) -> bool:
    """Returns whether a piece, or these tracks of it, is one line that lies low enough to be a bass."""
    line = _heard(piece, tracks)
    return bool(len(line) and np.median(line.pitch) < _TOO_HIGH_FOR_A_BASS and is_one_line(line))


def given_line(piece: Piece, stated: GivenLine | None = None, tracks: Sequence[int] = ()) -> GivenLine:
    """Returns what a piece, or these tracks of it, is taken for. What the user has `stated` decides.

    A lone low line is a bass if its name, its depth or its leaps say so. With words, it takes both name and leaps.
    """
    if stated or not is_a_low_line(piece, tracks):
        return stated or "tune"
    line = in_time_order(_heard(piece, tracks))
    parts = [part for track, part in enumerate(piece.arrangement.parts) if track in line.track]
    is_named = any(_NAME_OF_A_BASS.search(part.name) or part.program in (DOUBLE_BASS, *BASS_GUITARS) for part in parts)
    if any(lyric.track in line.track for lyric in piece.arrangement.lyrics):
        is_a_bass = is_named and _leaps_like_a_bass(line.pitch)
    else:
        is_a_bass = is_named or _leaps_like_a_bass(line.pitch) or bool(np.median(line.pitch) < _LOW_FOR_A_TUNE)
    return "bass" if is_a_bass else "tune"


def _heard(piece: Piece, tracks: Sequence[int]) -> Piece:
    return take(piece, np.isin(piece.track, tracks)) if len(tracks) else piece


def _leaps_like_a_bass(pitches: Ints) -> bool:
    moves = np.diff(pitches)
    changes = moves[moves % OCTAVE != 0]
    if not len(changes) or (changes[-2:] % OCTAVE).tolist() in _CADENCES_OF_A_BASS:
        return True
    share = np.isin(np.abs(moves[moves != 0]), (FOURTH, FIFTH, OCTAVE)).mean()
    closes_by_leap = changes[-1] % OCTAVE in (FOURTH, FIFTH)
    return bool(share + _CLOSING_LEAP * closes_by_leap > _LEAPS_OF_A_BASS)
