"""A draft for parts that play a figure, such as a waltz or an Alberti bass.

1. `stretches` cuts the piece into stretches of one chord.
2. `accompanists` says what each player plays in each, and lists the `voicings` that they can take for it.
   `keyboard`, `left_hand`, `bass_lines` and `guitar` find those by laying the figure over its chord.
3. The model draws those as block chords, which are the notes that this draft adds.
4. `voice_leading` picks the voicings that are nearest the model's chords, and they are played in the figure's rhythm.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from data_pipeline.music.overlaps import cut_at_restrikes
from data_pipeline.music.part_profiles import PartProfile, part_profiles
from data_pipeline.music.pieces import NUM_PITCHES, Ints, Mask, Piece, joined
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.accompaniment.accompanists import (
    Accompanist,
    VoicingSequence,
    turns_in_a_pattern,
    voicing_sequences,
)
from walder_jax.composing.accompaniment.stretches import Stretch
from walder_jax.composing.accompaniment.voice_leading import choose_voicings, drawn_columns, drawn_voicings
from walder_jax.composing.drafts.draft import Draft


class _Note(NamedTuple):
    """One note. `accent_percent` is its velocity as a percentage of its part's usual one."""

    track: int
    pitch: int
    start: int
    end: int
    accent_percent: int = 100


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class FigureDraft(Draft):
    """The notes of the `plain` draft at their quantised times, and after them the block chords of the `sequences`."""

    plain: Draft
    sequences: tuple[VoicingSequence, ...]

    def figures(self, pitch: Ints) -> tuple[Piece, Ints]:
        """Returns the figures' notes in time order, and each one's `accent_percent`, for a pitch of each draft note."""
        # Each sequence takes its own pitches from this, in the order in which `_block_chords` listed them.
        return played_notes(self.sequences, iter(pitch[~self.kept].tolist()))


def played_notes(sequences: Sequence[VoicingSequence], drawn_pitches: Iterator[int]) -> tuple[Piece, Ints]:
    """Returns the notes of the voicings nearest the drawn pitches, in time order, and each one's `accent_percent`."""
    notes: list[_Note] = []
    for sequence in sequences:
        notes += _figure_notes(sequence, choose_voicings(sequence.voicings, drawn_pitches))
    # Of two strokes of one key at once, the longer counts, or else the later.
    notes.sort(key=lambda note: note.end)
    strikes = {(note.start, note.track, note.pitch): note for note in notes}
    notes = [note for _, note in sorted(strikes.items())]
    return cut_at_restrikes(_piece_of(notes)), np.array([note.accent_percent for note in notes])


def with_figures(
    draft: Draft, accompanists: Sequence[Accompanist], stretches: Sequence[Stretch], wishes: Wishes
) -> FigureDraft:
    """Returns a draft that also adds these parts. Raises ConstraintError if the pattern or a chord does not suit."""
    band = [accompanist.instrument for accompanist in accompanists]
    sequences: list[VoicingSequence] = []
    for accompanist in accompanists:
        turns = turns_in_a_pattern(draft, accompanist.instrument, band, stretches, wishes)
        sequences += voicing_sequences(draft, accompanist, turns, wishes.pitches([draft.piece]))
    return with_sequences(draft, sequences)


def with_sequences(draft: Draft, sequences: Sequence[VoicingSequence]) -> FigureDraft:
    """Returns a draft that also adds these voicings, as block chords for the model to draw."""
    accompanists = [sequence.accompanist for sequence in sequences]
    blocks, allowed = _block_chords(sequences)

    parts = [*draft.parts, *_parts_for_the_model(blocks, accompanists)]
    quantised = joined(draft.quantised, blocks)
    changes: dict[str, Any] = {
        "piece": dataclasses.replace(quantised, arrangement=draft.piece.arrangement),
        "quantised": quantised,
        "parts": tuple(sorted(parts, key=lambda part: part.track in draft.free_rhythms)),
        "kept": np.pad(draft.kept, (0, len(blocks))),
        "allowed": np.pad(allowed, [(len(draft.piece), 0), (0, 0)]),
    }
    if draft.tied is not None:
        changes["tied"] = np.pad(draft.tied, (0, len(blocks)))
    fields = vars(draft) | changes
    return FigureDraft(**fields, plain=draft, sequences=tuple(sequences))


def _block_chords(sequences: Sequence[VoicingSequence]) -> tuple[Piece, Mask]:
    """Returns the notes whose pitches the model draws, and a [note, pitch] mask of the pitches that each may take."""
    notes, choices = [], []
    for sequence in sequences:
        for voicings in drawn_voicings(sequence.voicings):
            for column in drawn_columns(voicings):
                track = sequence.accompanist.track_of(voicings.hands[column])
                pitches = voicings.options[:, column]
                notes.append(_Note(track, pitches[0], voicings.stretch.start, voicings.stretch.end))
                choices.append(pitches)
    allowed = np.zeros((len(notes), NUM_PITCHES), bool)
    for note, pitches in enumerate(choices):
        allowed[note, pitches] = True
    return _piece_of(notes), allowed


def _parts_for_the_model(blocks: Piece, accompanists: Sequence[Accompanist]) -> Iterator[PartProfile]:
    """Yields the parts of the block chords, in the roles from which the model has learnt chords and low lines."""
    single_lines = {each.left_track for each in accompanists if not each.instrument.plays_chords}
    for part in part_profiles(blocks):
        role = "cello" if part.track in single_lines else "keyboard"
        yield part._replace(role=role)


def _figure_notes(sequence: VoicingSequence, chosen: Sequence[Ints]) -> Iterator[_Note]:
    """Yields a note for each stroke of the figure."""
    for voicings, option in zip(sequence.voicings, chosen, strict=True):
        for stroke, pitch in voicings.notes(option):
            track = sequence.accompanist.track_of(stroke.hand)
            yield _Note(track, pitch, stroke.start, stroke.end, round(100 * stroke.loudness))


def _piece_of(notes: Sequence[_Note]) -> Piece:
    track, pitch, start, end, _ = np.array(notes, np.int64).reshape(-1, len(_Note._fields)).T
    return Piece.from_notes(pitch, start, end, track)
