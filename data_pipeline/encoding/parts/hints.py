"""Random versions of a training piece, so that one model learns to work with any hints, or with none."""

import dataclasses

import numpy as np

from data_pipeline.encoding.parts.notes import QUARTER, PartNotes, part_notes, to_quanta
from data_pipeline.encoding.parts.setting import (
    Barlines,
    Chords,
    Parts,
    Setting,
    by_part,
    chord_table,
    guide_table,
    metre_table,
    plain_setting,
)
from data_pipeline.music.barlines import find_time_signatures
from data_pipeline.music.harmony_analysis import find_chords
from data_pipeline.music.keys import find_key_signature, tonic_and_minor
from data_pipeline.music.pieces import NUM_PITCHES, Piece
from data_pipeline.music.timing import beat_starts

# The chance of each hint in a piece that gets hints, of a guide, and of chords.
_EACH_HINT, _GUIDE, _CHORD_HINT = 0.8, 0.45, 0.3
# Lead sheets change chords at many rates. A user may know only some of them, such as those of a cadence.
_COST_OF_A_CHANGE, _SOME_CHORDS = (0.1, 0.7), 0.3
# Where a passage is to be rewritten, the guide has a hole.
_WITH_HOLES, _HOLE_QUARTERS = 0.25, (4, 17)
# A user's file may have no known style, and parts in any order with no telling names.
_NO_STYLE, _NO_ROLES, _ANY_ORDER = 0.15, 0.1, 0.3
# A part plays chords if this share of its notes start together with another of its own.
_CHORDS = 0.02
# In semitones. A user asks for an instrument's usual range, and not for the one that the piece will turn out to have.
_RANGE_BLUR = 2


def augment_piece(piece: Piece, semitones: int, rng: np.random.Generator) -> Piece:
    """Returns the piece transposed, and at random without its style or its parts' roles, or with its parts shuffled."""
    arrangement, track, parts = piece.arrangement, piece.track, piece.arrangement.parts
    if rng.random() < _NO_ROLES:
        parts = ()
    if rng.random() < _ANY_ORDER:
        tracks, number = np.unique(track, return_inverse=True)
        order = rng.permutation(len(tracks))
        track = np.argsort(order)[number]
        parts = tuple(parts[old] for old in tracks[order]) if 0 <= tracks[0] <= tracks[-1] < len(parts) else ()
    return dataclasses.replace(
        piece,
        track=track,
        pitch=piece.pitch + semitones,
        style="" if rng.random() < _NO_STYLE else piece.style,
        arrangement=dataclasses.replace(arrangement, parts=parts),
    )


def hinted_setting(piece: Piece, rng: np.random.Generator) -> Setting:
    """Returns the piece's setting with a random choice of hints."""
    setting, notes = plain_setting(piece), part_notes(piece)
    barlines, key, end, ranges = rng.random(4) < _EACH_HINT
    if barlines:
        barred = dataclasses.replace(piece.arrangement, time_signatures=find_time_signatures(piece))
        setting = setting._replace(metre=metre_table(barred), barlines=Barlines.TRUE)
    if key:
        tonic, minor = tonic_and_minor(find_key_signature(piece))
        setting = setting._replace(tonic=np.array([tonic], np.int32), minor=np.array([minor], np.int32))
    if end:
        setting = setting._replace(end=(notes.start + notes.length).max())
    if ranges:
        setting = setting._replace(parts=with_ranges(setting.parts, notes, rng))
    if rng.random() < _GUIDE and notes.part.max() > 0:
        # Most often the guide is the tune.
        highest = (np.bincount(notes.part, notes.pitch) / np.bincount(notes.part)).argmax()
        part = highest if rng.random() < 0.75 else rng.integers(notes.part.max() + 1)
        shown = notes.part == part
        if rng.random() < _WITH_HOLES:
            shown &= (notes.start // (QUARTER * rng.integers(*_HOLE_QUARTERS)) + rng.integers(3)) % 3 > 0
        setting = setting._replace(guide=guide_table(PartNotes._make(field[shown] for field in notes)))
    if rng.random() < _CHORD_HINT:
        setting = setting._replace(chords=_chord_hints(piece, rng))
    return setting


def _chord_hints(piece: Piece, rng: np.random.Generator) -> Chords:
    beats = beat_starts(piece.arrangement, piece.end.max())
    start, tones, bass = find_chords(piece, beats, rng.uniform(*_COST_OF_A_CHANGE))
    if rng.random() < _SOME_CHORDS:
        from_the_end = np.arange(len(start))[::-1]
        tones = np.where(from_the_end % rng.integers(6, 20) < rng.integers(1, 5), tones, 0)
        changes = np.diff(tones, prepend=0) != 0
        start, tones, bass = start[changes], tones[changes], bass[changes]
    return chord_table(to_quanta(start), tones, bass)


def with_ranges(parts: Parts, notes: PartNotes, rng: np.random.Generator) -> Parts:
    """Returns `parts` with hints of each one's range, slightly blurred, and of its texture in these notes."""
    pitches = [notes.pitch[notes.part == part] for part in range(notes.part.max() + 1)]
    ranges = np.array([np.percentile(own, [1, 50, 99]) for own in pitches]).round()
    ranges += rng.integers(-_RANGE_BLUR, _RANGE_BLUR + 1, ranges.shape)
    in_chord = np.append(False, (np.diff(notes.start) == 0) & (np.diff(notes.part) == 0))
    plays_chords = np.bincount(notes.part, in_chord) > _CHORDS * np.bincount(notes.part)
    return Parts(parts.role, *map(by_part, (*ranges.clip(1, NUM_PITCHES - 1).T, 1 + plays_chords)))
