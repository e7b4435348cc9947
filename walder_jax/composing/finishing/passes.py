"""The passes that turn the notes drawn for a draft into a finished piece, in the order of `PASSES`.

Each is a function from one `Unfinished` to the next, which leaves alone a sample that it does not apply to.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from data_pipeline.music.editing import repitched
from data_pipeline.music.pieces import Ints, Mask, Piece, joined, take
from data_pipeline.music.quantising import is_notated
from data_pipeline.music.styles import style_named
from data_pipeline.music.swing import with_swing_of
from data_pipeline.requests.chord_charts import is_auto
from data_pipeline.requests.form import Form
from walder_jax.composing.accompaniment.draft import FigureDraft
from walder_jax.composing.accompaniment.free_rhythm import FreeChordsDraft
from walder_jax.composing.band.new_song import SongDraft
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.drafts.pauses import struck_after
from walder_jax.composing.drafts.repeated_notes import with_repeated_notes
from walder_jax.composing.drafts.thirds import with_thirds
from walder_jax.composing.finishing import copying, feel, form_marks
from walder_jax.composing.finishing.syllables import lyrics_for, with_a_note_for_each_syllable
from walder_jax.composing.finishing.written_times import on_written_times
from walder_jax.composing.jobs.found_chords import with_found_chords
from walder_jax.composing.jobs.heard_tracks import with_unheard_tracks


@dataclasses.dataclass(frozen=True)
class Unfinished:
    """A sample between two passes.

    Attributes:
      draft: what it was drawn from.
      piece, kept: the draft's notes with their drawn pitches, and which of them are the source's own.
      new: the notes that have a rhythm of their own, until they join `piece`.
      follows_outlines: whether the model that drew it does.
      accent_percents: for each track that plays a figure, each new note's velocity as a percentage of the usual one.
    """

    draft: Draft
    piece: Piece
    kept: Mask
    new: Piece
    follows_outlines: bool
    accent_percents: Mapping[int, Ints] = dataclasses.field(default_factory=dict)

    def replace(self, **changes: Any) -> "Unfinished":
        """Returns it with other values for some fields."""
        return dataclasses.replace(self, **changes)


def finish(draft: Draft, pitch: Ints, new: Piece, follows_outlines: bool = False) -> tuple[Piece, Mask]:
    """Returns the finished piece, and a mask of its kept notes.

    Args:
      draft: what was sampled.
      pitch, new: from `decode_sample`.
      follows_outlines: whether the model does.
    """
    piece = draft.piece if draft.kept.all() else repitched(draft.piece, pitch, draft.kept)
    sample = Unfinished(draft, piece, draft.kept, new, follows_outlines)
    for finishing_pass in PASSES:
        sample = finishing_pass(sample)
    return sample.piece, sample.kept


def _break_chords_into_figures(sample: Unfinished) -> Unfinished:
    """The later passes see the figures as new notes of the draft that had no block chords."""
    if not isinstance(sample.draft, FigureDraft):
        return sample
    figures, percent = sample.draft.figures(sample.piece.pitch)
    accents = {track: percent[figures.track == track] for track in np.unique(figures.track).tolist()}
    plain = sample.draft.plain
    return sample.replace(
        draft=plain, piece=plain.piece, kept=plain.kept, new=joined(figures, sample.new), accent_percents=accents
    )


def _voice_free_chords(sample: Unfinished) -> Unfinished:
    if not isinstance(sample.draft, FreeChordsDraft):
        return sample
    return sample.replace(new=sample.draft.voiced(sample.new))


def _breathe_after_fermatas(sample: Unfinished) -> Unfinished:
    return sample.replace(new=struck_after(sample.new, sample.draft.free_lines, sample.draft.pauses))


def _restrike_added_lines(sample: Unfinished) -> Unfinished:
    """Where the model read repeated notes as tied, it has tied its own too."""
    draft, new = sample.draft, sample.new
    if draft.tied is None:
        return sample
    tune = max((part for part in draft.parts if part.track in draft.quantised.track), key=lambda part: part.middle)
    melody = take(draft.quantised, draft.quantised.track == tune.track)
    return sample.replace(new=with_repeated_notes(new, np.isin(new.track, draft.free_lines), melody))


def _give_cadences_their_thirds(sample: Unfinished) -> Unfinished:
    return sample.replace(new=with_thirds(sample.new, sample.draft)) if sample.draft.needs_thirds else sample


def _move_to_written_times(sample: Unfinished) -> Unfinished:
    draft = sample.draft
    if len(draft.quantised) and not is_notated(draft.quantised):
        return sample
    return sample.replace(new=on_written_times(sample.new, draft.quantised, draft.chord_checks()))


def _set_velocities(sample: Unfinished) -> Unfinished:
    velocity = feel.velocities_for(sample.piece, sample.draft.quantised, sample.new, sample.accent_percents)
    return sample.replace(new=dataclasses.replace(sample.new, velocity=velocity))


def _drop_empty_notes(sample: Unfinished) -> Unfinished:
    return sample.replace(new=take(sample.new, sample.new.start < sample.new.end))


def _swing_and_detach(sample: Unfinished) -> Unfinished:
    draft, piece = sample.draft, sample.piece
    in_time = with_swing_of(piece, draft.quantised, draft.swing)
    return sample.replace(new=feel.with_gaps_of(piece, in_time, with_swing_of(piece, sample.new, draft.swing)))


def _follow_the_players_timing(sample: Unfinished) -> Unfinished:
    played = sample.draft.played
    if played is None:
        return sample
    start, end = played.apply(sample.new.start), played.apply(sample.new.end)
    return sample.replace(new=dataclasses.replace(sample.new, start=start, end=np.maximum(end, start + 1)))


def _cut_collisions(sample: Unfinished) -> Unfinished:
    return sample.replace(new=feel.without_collisions(sample.piece, sample.new))


def _join_with_lyrics(sample: Unfinished) -> Unfinished:
    piece = sample.piece
    new = with_a_note_for_each_syllable(piece, sample.new, sample.draft.span)
    arrangement = dataclasses.replace(piece.arrangement, lyrics=lyrics_for(piece, new, sample.draft.span))
    whole = dataclasses.replace(joined(piece, new), arrangement=arrangement)
    return sample.replace(piece=whole, kept=np.pad(sample.kept, (0, len(new))), new=take(new, np.zeros(0, int)))


def _put_back_unheard_tracks(sample: Unfinished) -> Unfinished:
    if sample.draft.all_tracks is None:
        return sample
    piece, kept = with_unheard_tracks(sample.piece, sample.kept, sample.draft.all_tracks)
    return sample.replace(piece=piece, kept=kept)


def _copy_repeats_in_added_parts(sample: Unfinished) -> Unfinished:
    if not sample.draft.copies_repeats:
        return sample
    # Only under an outline are the two times of a score's repeat drawn so alike that the joins stay smooth.
    piece, kept = copying.with_repeats_in_new_parts(sample.piece, sample.kept, in_its_score=sample.follows_outlines)
    return sample.replace(piece=piece, kept=kept)


def _repeat_the_lines_of_a_song(sample: Unfinished) -> Unfinished:
    if not isinstance(sample.draft, SongDraft):
        return sample
    return sample.replace(piece=sample.draft.with_returns(sample.piece))


def _on_a_whole_piece(change: Callable[[Piece, Form], Piece]) -> Callable[[Unfinished], Unfinished]:
    """Returns the pass that changes a whole new piece by its form."""

    def finishing_pass(sample: Unfinished) -> Unfinished:
        if sample.draft.form is None:
            return sample
        piece = change(sample.piece, sample.draft.form)
        return sample.replace(piece=piece, kept=np.zeros(len(piece), bool))

    return finishing_pass


def _restrike_lower_voices(piece: Piece, form: Form) -> Piece:
    if not style_named(form.style).ties_repeated_notes:
        return piece
    is_tune = form_marks.is_tune(piece)
    return with_repeated_notes(piece, ~is_tune, take(piece, is_tune))


def _find_chords(piece: Piece, form: Form) -> Piece:
    return with_found_chords(piece) if is_auto(form.chords) else piece


PASSES = (
    # The new notes, at their quantised times.
    _break_chords_into_figures,
    _voice_free_chords,
    _breathe_after_fermatas,
    _restrike_added_lines,
    _give_cadences_their_thirds,
    _move_to_written_times,
    _set_velocities,
    _drop_empty_notes,
    # The new notes, as the piece is played.
    _swing_and_detach,
    _follow_the_players_timing,
    _cut_collisions,
    _join_with_lyrics,
    # A source with its new notes.
    _put_back_unheard_tracks,
    _copy_repeats_in_added_parts,
    # A whole new piece.
    _repeat_the_lines_of_a_song,
    _on_a_whole_piece(_restrike_lower_voices),
    _on_a_whole_piece(copying.with_exact_returns),
    _on_a_whole_piece(form_marks.with_section_signs),
    _on_a_whole_piece(form_marks.with_dynamics),
    _on_a_whole_piece(form_marks.with_fermatas),
    _on_a_whole_piece(_find_chords),
)
