"""A piano or a guitar with no pattern. Under a chord symbol, the model's rhythm and contour get a proper voicing."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from data_pipeline.music.intervals import FIFTH, OCTAVE, TENTH
from data_pipeline.music.pieces import Mask, Piece, joined, take
from data_pipeline.music.progressions import has_class
from data_pipeline.requests.figures import LEFT, RIGHT, Figure, Stroke, between, held_chord, strokes_of
from walder_jax.composing.accompaniment.accompanists import Accompanist, Turn, VoicingSequence, voicing_sequences
from walder_jax.composing.accompaniment.draft import played_notes
from walder_jax.composing.accompaniment.stretches import Stretch
from walder_jax.composing.accompaniment.voice_leading import drawn_columns
from walder_jax.composing.drafts.draft import Draft

_HEIGHTS_OF_A_TRIAD = (FIFTH, OCTAVE, TENTH)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class FreeChordsDraft(Draft):
    """A draft in which some `players` with a free rhythm must voice the chords of the `stretches`."""

    players: tuple[Accompanist, ...]
    stretches: tuple[Stretch, ...]

    def voiced(self, new: Piece) -> Piece:
        """Returns the new notes, with those of the players voiced afresh within the stretches."""
        for player in self.players:
            is_own = new.track == player.right_track
            own = take(new, is_own)
            turns = []
            for stretch in self.stretches:
                strokes = _strokes(own, stretch) if player.instrument.plays_chords else _bass_line(own, stretch)
                turns.append(Turn(stretch, strokes, strokes))
            sequences = voicing_sequences(self, player, turns, self.free_rhythms[player.right_track].pitches)
            voiced, _ = played_notes(sequences, _registers(own, sequences))
            new = joined(joined(take(new, ~is_own), _outside(own, self.stretches)), voiced)
        return new


def _strokes(notes: Piece, stretch: Stretch) -> Figure:
    """Returns what a piano or a guitar plays in a stretch: its lowest pitch as the bass, and the others as a triad.

    A new chord opens with its bass, and is never missed.
    """
    drawn = _drawn(notes, stretch)
    pitches = sorted({stroke.height for stroke in drawn})
    strokes = {stroke._replace(height=0) for stroke in drawn if stroke.height == pitches[0]}
    upper = [stroke._replace(hand=RIGHT) for stroke in drawn if stroke.height > pitches[0]]
    for stroke in upper:
        ends = [other.end for other in upper if other.start == stroke.start]
        if len(ends) > 1:
            strokes.update(Stroke(stroke.start, max(ends), RIGHT, height) for height in _HEIGHTS_OF_A_TRIAD)
        else:
            rank = len(_HEIGHTS_OF_A_TRIAD) * pitches[1:].index(stroke.height) // len(pitches[1:])
            strokes.add(stroke._replace(height=_HEIGHTS_OF_A_TRIAD[rank]))
    if not upper:
        strokes.update(strokes_of(held_chord(stretch.start, stretch.end), RIGHT))
    return _opening_with_the_bass(tuple(sorted(strokes)), stretch)


def _bass_line(notes: Piece, stretch: Stretch) -> Figure:
    """Returns what a bass plays in a stretch, with heights over the chord's bass."""
    chord = stretch.chord
    strokes = []
    for stroke in _drawn(notes, stretch):
        if stroke.start == stretch.start and stretch.is_change:
            strokes.append(stroke._replace(height=0))
        else:
            height = (stroke.height - chord.bass_class) % 12
            strokes.append(stroke._replace(height=height, is_passing=not has_class(chord.tones, stroke.height)))
    return _opening_with_the_bass(tuple(strokes), stretch)


def _drawn(notes: Piece, stretch: Stretch) -> Figure:
    """Returns the notes that sound in a stretch, cut to it, as strokes of the left hand whose heights are pitches."""
    notes = take(notes, (notes.start < stretch.end) & (notes.end > stretch.start))
    rows = np.stack([notes.start, notes.end, np.full(len(notes), LEFT), notes.pitch], 1).tolist()
    return between(tuple(sorted(Stroke(*row) for row in rows)), 0, stretch.start, stretch.end)


def _opening_with_the_bass(strokes: Figure, stretch: Stretch) -> Figure:
    first = min((stroke.start for stroke in strokes_of(strokes, LEFT)), default=stretch.end)
    return (Stroke(stretch.start, first, LEFT, 0), *strokes) if first > stretch.start else strokes


def _registers(notes: Piece, sequences: Sequence[VoicingSequence]) -> Iterator[int]:
    """Yields a pitch for each of the `drawn_columns` of each voicing, spread over the pitches that the model drew."""
    for voicings in (each for sequence in sequences for each in sequence.voicings):
        columns = drawn_columns(voicings)
        pitches = [stroke.height for stroke in _drawn(notes, voicings.stretch)] or voicings.options[0, columns].tolist()
        yield from np.quantile(pitches, np.linspace(0, 1, len(columns))).astype(int).tolist()


def _outside(notes: Piece, stretches: Sequence[Stretch]) -> Piece:
    """Returns the notes that start in no stretch, each ended where the next stretch begins."""
    starts, ends = np.array([(stretch.start, stretch.end) for stretch in stretches]).T
    following = np.searchsorted(ends, notes.start, "right")
    next_start = np.append(starts, notes.end.max(initial=0))[following]
    is_outside: Mask = notes.start < next_start
    return take(dataclasses.replace(notes, end=np.minimum(notes.end, next_start)), is_outside)
