"""A draft for parts that play a figure, such as a waltz or an Alberti bass.

1. `stretches` cuts the piece into stretches of one chord.
2. `accompanists` says what each player plays in each, and lists the `voicings` that they can take for it.
3. The model draws those as block chords, which are the notes that this draft adds.
4. `voice_leading` picks the voicings that are nearest the model's chords, and they are played in the figure's rhythm.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from data_pipeline.music.overlaps import without_overlaps
from data_pipeline.music.part_profiles import PartProfile, part_profiles
from data_pipeline.music.pieces import NOTE_FIELDS, NUM_PITCHES, Ints, Mask, Piece, joined, take
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.accompaniment.accompanists import Accompanist, VoicingSequence, voicing_sequences
from walder_jax.composing.accompaniment.stretches import Stretch
from walder_jax.composing.accompaniment.voice_leading import choose_voicings, drawn_columns
from walder_jax.composing.drafts.draft import Draft

_SOFTEST, _LOUDEST = 1, 127
_PERCENT = 100


class _Note(NamedTuple):
    """One note, with its fields in the order of `NOTE_FIELDS`."""

    track: int
    pitch: int
    start: int
    end: int
    velocity: int


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class FigureDraft(Draft):
    """The notes of the `plain` draft at their quantised times, and after them the block chords of the `sequences`."""

    plain: Draft
    sequences: tuple[VoicingSequence, ...]

    def with_sampled_notes(self, pitch: Ints, new: Piece) -> tuple[Piece, Mask]:
        """Returns the source with the figures and the `new` notes of other parts, and a mask of its kept notes."""
        # Each sequence takes its own pitches from this, in the order in which `_block_chords` listed them.
        drawn_pitches = iter(pitch[~self.kept].tolist())
        notes: list[_Note] = []
        for sequence in self.sequences:
            chosen = choose_voicings(sequence.voicings, drawn_pitches)
            notes += _figure_notes(sequence, chosen)
        figures = _playable(notes)
        piece, kept = self.plain.with_sampled_notes(self.plain.piece.pitch, joined(figures, new))

        # The plain draft has given the new notes velocities that suit the source. The figures' accents scale those.
        num_kept = kept.sum()
        figure_notes = slice(num_kept, num_kept + len(figures))
        accented = piece.velocity[figure_notes] * figures.velocity // _PERCENT
        velocity = piece.velocity.copy()
        velocity[figure_notes] = np.clip(accented, _SOFTEST, _LOUDEST)
        return dataclasses.replace(piece, velocity=velocity), kept


def with_figures(
    draft: Draft, accompanists: Sequence[Accompanist], stretches: Sequence[Stretch], wishes: Wishes
) -> FigureDraft:
    """Returns a draft that also adds these parts. Raises ConstraintError if the pattern or a chord does not suit."""
    band = [accompanist.instrument for accompanist in accompanists]
    sequences: list[VoicingSequence] = []
    for accompanist in accompanists:
        sequences += voicing_sequences(draft, accompanist, band, stretches, wishes)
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
        for voicings in sequence.voicings:
            for column in drawn_columns(voicings):
                track = sequence.accompanist.track_of(voicings.hands[column])
                pitches = voicings.options[:, column]
                notes.append(_Note(track, pitches[0], voicings.start, voicings.end, _SOFTEST))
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
    """Yields a note for each stroke of the figure. Its velocity is a percentage of the part's usual one."""
    for voicings, pitches in zip(sequence.voicings, chosen, strict=True):
        for stroke, column in voicings.strokes:
            track = sequence.accompanist.track_of(stroke.hand)
            yield _Note(track, pitches[column], stroke.start, stroke.end, round(_PERCENT * stroke.loudness))


def _playable(notes: Sequence[_Note]) -> Piece:
    """Returns the notes in order, each ended by the next of its track and pitch. Of two at once, the longer stays."""
    # Of two strokes that are alike but for their loudness, the later one counts.
    piece = without_overlaps(_piece_of(notes[::-1]))
    time_order = np.lexsort((piece.pitch, piece.track, piece.start))
    return take(piece, time_order[piece.start[time_order] < piece.end[time_order]])


def _piece_of(notes: Sequence[_Note]) -> Piece:
    table = np.array(notes, np.int64).reshape(-1, len(NOTE_FIELDS))
    return Piece("new", *table.T)
