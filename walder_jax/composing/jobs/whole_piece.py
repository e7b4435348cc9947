"""The draft of a whole new piece."""

import dataclasses
from typing import Any

import numpy as np

from data_pipeline.encoding.parts.outline import Phrase
from data_pipeline.music.keys import Tonality
from data_pipeline.music.passage_keys import Passage
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Piece
from data_pipeline.music.styles import Style, style_named
from data_pipeline.music.timing import Bar
from data_pipeline.requests.chord_charts import bars_of, progression_of, with_chart
from data_pipeline.requests.form import Form
from data_pipeline.requests.sections import Section
from walder_jax.composing.drafts.draft import Draft, FreeRhythm
from walder_jax.composing.jobs.form_outline import (
    cadences_of_sections,
    following,
    outline_like,
    outline_of_sections,
)
from walder_jax.composing.jobs.outlines import with_density

_SIXTEENTH = TICKS_PER_QUARTER // 4
# Sixteenths and triplets both lie on multiples of this.
_FINEST_PULSE = TICKS_PER_QUARTER // 12


def draft_form(form: Form, seed: Any = 0) -> Draft:
    """Returns a draft without notes, in which every part gets new ones. `seed` picks its phrases' outlines."""
    style, sections = style_named(form.style), form.sections()
    piece = dataclasses.replace(
        Piece.from_notes([], [], [], name=style.name), arrangement=form.arrangement(), style=style.name
    )
    span = 0, form.bars * bars_of(piece, 1)[0].full_length
    bars = bars_of(piece, span[1])
    full_bars = bars[-form.bars :]
    piece = with_chart(piece, form.chords, bars, span)
    signature = piece.arrangement.key_signatures[0]
    chords = progression_of(piece.arrangement.chord_symbols)
    cadences = cadences_of_sections(form.sections_or_whole(), full_bars, signature, _beats_of_dominant(style, bars[0]))
    draft = Draft(
        piece,
        piece,
        tuple(each.profile(track, piece.arrangement.parts[track]) for track, each in enumerate(form.ensemble())),
        (Passage.of(0, Tonality.of_signature(signature), signature.sharps),),
        kept=np.zeros(0, bool),
        free_rhythms=_free_rhythms(form, piece, bars[0]),
        span=span,
        chords=chords,
        hinted_chords=chords.over(cadences),
        pauses=_pauses(sections, full_bars) if style.is_choral else (),
        form=form,
    )
    if form.form_like is not None:
        outline = outline_like(draft, form.form_like)
    elif sections:
        outline = outline_of_sections(draft, sections, bars, np.random.default_rng(seed))
    else:
        return draft
    comes_to_rest = outline.phrase >= (Phrase.OPEN if style.is_choral else Phrase.CLOSED)
    return following(draft, with_density(outline, ~comes_to_rest[:, None], form.density))


def _beats_of_dominant(style: Style, bar: Bar) -> int:
    """Returns how long the dominant of a full close lasts."""
    beats = bar.full_length // bar.beat
    if style.has_chord_track:
        return beats
    return 2 if beats == 4 and not style.is_choral else 1


def _pauses(sections: list[Section], full_bars: list[Bar]) -> tuple[tuple[int, int], ...]:
    """Returns the span of each section's last bar, up to the next one's upbeat."""
    ends = [section.first + section.bars for section in sections]
    return tuple((full_bars[end - 1].start, end * full_bars[0].full_length) for end in ends)


def _free_rhythms(form: Form, piece: Piece, bar: Bar) -> dict[int, FreeRhythm]:
    style, ensemble = style_named(form.style), form.ensemble()
    introduction = min(form.bars // 2, style.longest_introduction) * bar.full_length
    # On a finer pulse, a section's planned onsets would be met with stray triplets.
    pulse = _SIXTEENTH if style.is_choral or form.sections() else _FINEST_PULSE
    chord_pulse = bar.beat if piece.arrangement.chord_symbols else bar.full_length
    return {
        track: FreeRhythm(
            instrument.pitches,
            legato=style.is_choral and not instrument.plays_chords,
            enter_by=0 if track == len(ensemble) - 1 else introduction,
            pulse=chord_pulse if style.has_chord_track and instrument.plays_chords else pulse,
            has_passing_notes=style.has_passing_notes and track > 0,
        )
        for track, instrument in enumerate(ensemble)
    }
