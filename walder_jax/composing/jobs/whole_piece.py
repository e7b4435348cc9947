"""The draft of a whole new piece, and what finishes it."""

import dataclasses
from typing import Any

import numpy as np

from data_pipeline.encoding.parts.outline import Phrase
from data_pipeline.music.keys import Tonality
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Piece
from data_pipeline.music.roles import role_of
from data_pipeline.music.styles import Style, style_named
from data_pipeline.music.timing import Bar
from data_pipeline.requests.chord_charts import bars_of, is_auto, progression_of, with_chart
from data_pipeline.requests.form import Form
from data_pipeline.requests.sections import Section, names_of
from walder_jax.composing.drafts.draft import Draft, DraftPart, Writer
from walder_jax.composing.jobs.finishing import (
    with_dynamics,
    with_exact_returns,
    with_fermatas,
    with_repeated_lower_notes,
    with_section_signs,
)
from walder_jax.composing.jobs.form_outline import (
    cadences_of_sections,
    following,
    outline_like,
    outline_of_sections,
)
from walder_jax.composing.jobs.found_chords import with_found_chords
from walder_jax.composing.jobs.outlines import with_density


def draft_form(form: Form, seed: Any = 0) -> Draft:
    """Returns a draft without notes, in which every part gets new ones. `seed` picks its phrases' outlines."""
    nothing: Any = np.zeros((5, 0), np.int64)
    piece = Piece(form.style, *nothing, arrangement=form.arrangement(), style=form.style)  # type: ignore[misc]
    span = 0, form.bars * bars_of(piece, 1)[0].full_length
    bars, sections = bars_of(piece, span[1]), form.sections()
    piece = with_chart(piece, form.chords, bars, span)
    key = Tonality.of_signature(piece.arrangement.key_signatures[0])
    chords = progression_of(piece.arrangement.chord_symbols)
    beats = _beats_of_dominant(style_named(form.style), bars[0].full_length // bars[0].beat)
    cadences = cadences_of_sections(sections or [Section(0, 0, form.bars, 0, True)], bars[-form.bars :], key, beats)
    draft = Draft(piece, piece, _parts(form, piece, bars[0]), key, np.zeros(0, bool), span=span, chords=chords)
    draft = dataclasses.replace(draft, hinted_chords=chords.over(cadences), pauses=_pauses(form, bars[-form.bars :]))
    if form.form_like is not None:
        outline = outline_like(draft, form.form_like)
    elif sections:
        outline = outline_of_sections(draft, sections, bars, np.random.default_rng(seed))
    else:
        return draft
    rests = outline.phrase >= (Phrase.OPEN if style_named(form.style).is_choral else Phrase.CLOSED)
    return following(draft, with_density(outline, ~rests[:, None], form.density))


def finish_form(form: Form, piece: Piece) -> Piece:
    """Returns a sample of `draft_form` with its returns made exact, and with dynamics and the signs of its form."""
    sections = form.sections()
    piece = with_repeated_lower_notes(piece) if style_named(form.style).ties_repeated_notes else piece
    piece = with_section_signs(with_exact_returns(piece, sections), sections, names_of(sections, form.form))
    piece = with_dynamics(piece, sections)
    if style_named(form.style).has_fermatas:
        piece = with_fermatas(piece, sections or [Section(0, 0, form.bars)])
    return with_found_chords(piece) if is_auto(form.chords) else piece


def _beats_of_dominant(style: Style, beats_a_bar: int) -> int:
    """Returns how long the dominant of a full close lasts."""
    if style.has_chord_track:
        return beats_a_bar
    return 2 if not style.is_choral and beats_a_bar == 4 else 1


def _pauses(form: Form, bars: list[Bar]) -> tuple[tuple[int, int], ...]:
    """Returns the last bar of each section of a choir, up to the next one's upbeat. `bars` are the full ones."""
    length = bars[0].full_length
    ends = [section.first + section.bars for section in form.sections() if style_named(form.style).is_choral]
    return tuple((bars[end - 1].start, end * length) for end in ends)


def _parts(form: Form, piece: Piece, bar: Bar) -> tuple[DraftPart, ...]:
    instruments, is_choir, parts = form.ensemble(), style_named(form.style).is_choral, []
    style = style_named(form.style)
    introduction = min(form.bars // 2, style.longest_introduction) * bar.full_length
    # A section's planned onsets would be met with stray triplets.
    divisions = 4 if is_choir or form.sections() else 12
    chord_pulse = bar.beat if piece.arrangement.chord_symbols else bar.full_length
    for track, (instrument, part) in enumerate(zip(instruments, piece.arrangement.parts, strict=True)):
        entry = 0 if track == len(instruments) - 1 else introduction
        pulse = chord_pulse if style.has_chord_track and instrument.plays_chords else TICKS_PER_QUARTER // divisions
        legato = is_choir and not instrument.plays_chords
        writer = Writer(instrument.pitches, legato, entry, pulse, style.has_passing_notes and track > 0)
        parts.append(DraftPart(track, role_of(part), instrument.usual, not instrument.plays_chords, writer))
    return tuple(parts)
