"""The dynamics, rehearsal marks, repeat signs and fermatas of a whole new piece. Times are ticks."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from data_pipeline.music.editing import in_time_order
from data_pipeline.music.markings import Fermata, Marker, Repeat
from data_pipeline.music.pieces import DEFAULT_VELOCITY, TICKS_PER_QUARTER, Mask, Piece, take, with_arrangement
from data_pipeline.music.styles import style_named
from data_pipeline.requests.chord_charts import last_bar
from data_pipeline.requests.form import Form
from data_pipeline.requests.sections import Section, names_of
from walder_jax.composing.finishing.copying import cut_at

_PHRASE_BARS = 4
# In steps of velocity: at the height of a phrase, in a contrasting theme, on a downbeat, on a beat, and in the tune.
_SWELL, _CONTRAST, _DOWNBEAT, _BEAT, _TUNE = 10, 6, 4, 3, 8
_SOFTEST = DEFAULT_VELOCITY - 14
# A fermata lies this long before its note ends, where all the other voices have arrived.
_BEFORE_THE_END = TICKS_PER_QUARTER // 8


def with_dynamics(piece: Piece, form: Form) -> Piece:
    """Returns the piece with a swell in each phrase, light accents on the beats, and the tune a little louder."""
    bar, sections = last_bar(piece), form.sections_or_whole()
    section_starts = np.array([section.first for section in sections]) * bar.full_length
    section = np.searchsorted(section_starts, piece.start, "right") - 1
    share_of_phrase = (piece.start - section_starts[section]) / (_PHRASE_BARS * bar.full_length) % 1
    tick_in_bar = (piece.start - piece.arrangement.upbeat) % bar.full_length
    contrasts = np.array([each.theme % 2 == 1 for each in sections])
    velocity = _SOFTEST + _SWELL * np.sin(np.pi * share_of_phrase)
    velocity[is_tune(piece)] += _TUNE
    velocity[tick_in_bar == 0] += _DOWNBEAT
    velocity[tick_in_bar % bar.beat == 0] += _BEAT
    velocity[contrasts[section]] += _CONTRAST
    return dataclasses.replace(piece, velocity=np.rint(velocity).astype(np.int64))


def with_section_signs(piece: Piece, form: Form) -> Piece:
    """Returns the piece with a rehearsal mark for each section, and with repeat signs where one returns at once."""
    sections = form.sections()
    if len(sections) < 2:
        return piece
    old, bar_ticks = piece.arrangement, last_bar(piece).full_length
    named = zip(sections, names_of(sections, form.form), strict=True)
    markers = tuple(Marker(section.first * bar_ticks + old.upbeat, name) for section, name in named)
    repeated = (first for first, second in itertools.pairwise(sections) if first.name == second.name)
    repeats = tuple(Repeat.at_once(section.first * bar_ticks, section.bars * bar_ticks) for section in repeated)
    # No note can be held across a repeat sign.
    piece = cut_at(piece, *(repeat.start for repeat in repeats))
    return dataclasses.replace(
        in_time_order(piece), arrangement=dataclasses.replace(old, markers=markers, repeats=repeats)
    )


def with_fermatas(piece: Piece, form: Form) -> Piece:
    """Returns the piece with a fermata at the end of each phrase, if its style has them."""
    if not style_named(form.style).has_fermatas:
        return piece
    ends = (end for section in form.sections_or_whole() for end in _phrase_ends(piece, section))
    fermatas = tuple(Fermata(end - _BEFORE_THE_END) for end in ends)
    return with_arrangement(piece, fermatas=fermatas)


def is_tune(piece: Piece) -> Mask:
    """Returns a mask of the notes of the track that lies highest on average."""
    mean_pitches = np.bincount(piece.track, piece.pitch) / np.maximum(np.bincount(piece.track), 1)
    return piece.track == mean_pitches.argmax()


def _phrase_ends(piece: Piece, section: Section) -> Iterator[int]:
    """Yields the end of the last note of each of a section's phrases.

    Within the section, one ends in an even bar, where all voices hold for two beats under a longer note than any in the
    bar before.
    """
    tune, bar = take(piece, is_tune(piece)), last_bar(piece)

    def tune_in(number: int) -> tuple[Piece, int]:
        """Returns the tune's notes in a bar of the section, from 1, and where the bar gives way to an upbeat."""
        end = (section.first + number) * bar.full_length
        barline = end - bar.full_length + piece.arrangement.upbeat
        return take(tune, (tune.end > barline) & (tune.start < end)), end

    for number in range(2, section.bars - 1, 2):
        (before, _), (notes, end) = tune_in(number - 1), tune_in(number)
        if not len(notes):
            continue
        lengths = notes.end - notes.start
        longest = np.lexsort((notes.start, lengths))[-1]
        stop = min(int(notes.end[longest]), end)
        two_beats_before = stop - 2 * min(bar.beat, TICKS_PER_QUARTER)
        all_hold = not ((piece.start > two_beats_before) & (piece.start < stop)).any()
        if all_hold and (lengths[longest] > before.end - before.start).all():
            yield stop
    notes, end = tune_in(section.bars)
    if len(notes):
        yield min(int(notes.end[notes.start.argmax()]), end)
