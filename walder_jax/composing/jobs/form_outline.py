"""The outline and the cadences of a whole piece, from its sections or from another piece. Its times are quanta."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from data_pipeline.encoding.events import QUANTUM
from data_pipeline.encoding.parts.notes import UNKNOWN, part_notes, to_quanta
from data_pipeline.encoding.parts.outline import Likeness, Outline, Phrase, blank_outline, read_outline
from data_pipeline.encoding.parts.setting import barlines_of, metre_table
from data_pipeline.music.keys import Tonality, tonality_of
from data_pipeline.music.pieces import Piece
from data_pipeline.music.progressions import NO_CHORDS, Progression
from data_pipeline.music.timing import Bar
from data_pipeline.requests.sections import Section, final_cadence, recalled
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.jobs import phrases
from walder_jax.composing.jobs.cadences import full_close, half_close, tonic_chord
from walder_jax.composing.jobs.outlines import come_to_rest, copy_bars, same_chords

Random = np.random.Generator
# A contrasting theme is the best of this many phrases. Its tune's pace should differ by this much, as a logarithm.
_CANDIDATES, _CONTRAST = 5, 0.2
# In semitones, the tune's register in each theme by turns.
_REGISTERS = (-1, 3, 1)


def cadences_of_sections(sections: Sequence[Section], bars: Sequence[Bar], key: Tonality, beats: int) -> Progression:
    """Returns the chords that end each section, and the tonic that opens each one of the first theme.

    `bars` are the full ones, and the dominant of a full close lasts for `beats`.
    """
    hints, length = NO_CHORDS, bars[0].full_length
    for section in sections:
        first, last, end = bars[section.first], bars[section.first + section.bars - 1], section.first + section.bars
        cadence = full_close(key, last, first.start, beats) if section.closes else half_close(key, last.start)
        if end < len(bars):
            cadence = Progression(*map(np.append, cadence, (end * length, 0, 0)))
        opening = NO_CHORDS if section.theme else tonic_chord(key, first.start, first.start + first.beat)
        hints = hints.over(cadence).over(opening)
    return hints


def outline_of_sections(draft: Draft, sections: list[Section], bars: Sequence[Bar], rng: Random) -> Outline:
    """Returns an outline in which each theme is modelled on a phrase of the table. `bars` may open with an upbeat."""
    outline, upbeat, is_choir = _blank(draft), int(bars[0].missing > 0), draft.style.is_choral
    parts, lead = len(draft.parts), draft.top_part
    themes = _themes(phrases.phrases_for(draft.piece.style, bars[-1]), sections, lead, rng)
    for section in sections:
        rows = upbeat + section.first + np.arange(section.bars)
        # Whatever its length, a section ends as its phrase does.
        from_the_end = np.arange(-section.bars, 0)
        template_bars = np.where(from_the_end >= -2, from_the_end, np.arange(section.bars)) % phrases.BARS
        copy_bars(themes[section.theme], template_bars, outline, rows)
        outline.phrase[rows] = np.minimum(outline.phrase[rows], Phrase.OPEN)
        outline.phrase[rows[-1]] = Phrase.CLOSED if section.closes else Phrase.OPEN
        outline.register[rows, lead] = draft.parts[lead].middle + _REGISTERS[section.theme % len(_REGISTERS)]
        if section.closes or is_choir:
            come_to_rest(outline, rows[-1])
        earlier, count = recalled(sections, section)
        if earlier is not section:
            starts = outline.start[rows], outline.start[rows - section.first + earlier.first]
            is_same = (rows < rows[0] + count) & same_chords(draft.chords, bars[-1], *starts)
            outline.lag[rows], outline.holds_figure[rows[count:]] = np.subtract(*starts), UNKNOWN
            outline.likeness[rows, :parts] = np.where(is_same, Likeness.SAME, Likeness.NEW)[:, None]
    # The last cadence is drawn afresh, under the rules for an ending. Its earlier times then take it over.
    outline.likeness[-final_cadence(sections) :] = UNKNOWN
    if upbeat:
        has_upbeat = (np.arange(parts) == lead) | is_choir
        outline.onsets[0, :parts] = has_upbeat
        # A section's last bar also holds the upbeat of the next, which may be another one each time.
        for row in (section.first + section.bars for section in sections[:-1]):
            outline.onsets[row, :parts] += has_upbeat
            outline.likeness[row] = np.minimum(outline.likeness[row], Likeness.VARIED)
    outline.likeness[outline.onsets == 0] = UNKNOWN
    return outline


def outline_like(draft: Draft, quantised: Piece) -> Outline:
    """Returns the outline of another piece, bar for bar, and over again if the draft is longer.

    With as many parts, each follows its counterpart. Otherwise all follow the highest one's repeats, and the tune its
    onsets too.
    """
    notes, tonic = part_notes(quantised), tonality_of(quantised).tonic
    barlines = barlines_of(metre_table(quantised.arrangement), int((notes.start + notes.length).max()))
    template, outline = read_outline(notes, barlines, UNKNOWN if tonic is None else tonic), _blank(draft)
    first = int(np.searchsorted(barlines, notes.start.min(), "right")) - 1
    bars = np.arange(len(outline.start))
    copy_bars(template, first + bars % (len(barlines) - first), outline, bars)
    counts = np.bincount(notes.part)
    theirs, ours = np.bincount(notes.part, notes.pitch) / counts, np.array([part.middle for part in draft.parts])
    follows = np.full(len(ours), theirs.argmax())
    if len(ours) == len(theirs):
        follows[np.argsort(ours, kind="stable")] = np.argsort(theirs, kind="stable")
    result = _blank(draft)._replace(lag=outline.lag, phrase=outline.phrase)
    for place, (part, other) in enumerate(zip(draft.parts, follows, strict=True)):
        result.likeness[:, place] = outline.likeness[:, other]
        if len(ours) == len(theirs) or place == ours.argmax():
            result.onsets[:, place] = outline.onsets[:, other]
            result.holds_figure[:, place] = outline.holds_figure[:, other]
            result.chord_size[:, place] = 1 if part.one_line else outline.chord_size[:, other]
    return result


def following(draft: Draft, outline: Outline) -> Draft:
    """Returns the draft with an outline. Each part enters about where that says."""
    bar_ticks = QUANTUM * outline.start.astype(int).clip(0)
    # A model that learnt from unmarked upbeats would take a bar of leeway as leave to enter late.
    leeway = 0 if draft.style.has_unmarked_upbeats else 1
    free_rhythms = {}
    for part, rhythm in draft.free_parts.items():
        plays = outline.onsets[:, part] != 0
        opens_the_piece = plays[0] and not outline.onsets[0, :part].any()
        latest_entry = 0 if opens_the_piece else np.flatnonzero(plays)[: 1 + leeway].max(initial=0)
        free_rhythms[draft.parts[part].track] = rhythm._replace(
            enter_by=int(bar_ticks[latest_entry]), legato=rhythm.legato and plays.all()
        )
    return dataclasses.replace(draft, free_rhythms=free_rhythms, outline=outline)


def _blank(draft: Draft) -> Outline:
    """Returns an outline of the draft's bars, in which only the places without a part are known to be silent."""
    outline = blank_outline(barlines_of(metre_table(draft.piece.arrangement), int(to_quanta(np.array(draft.span[1])))))
    outline.onsets[:, len(draft.parts) :] = 0
    return outline


def _themes(table: list[Outline], sections: list[Section], lead: int, rng: Random) -> list[Outline]:
    """Returns a phrase for each theme. After the first, the tune's pace changes a little, and no other part's."""
    first = rng.integers(len(table))
    paces = np.log(np.maximum([phrase.onsets.mean(0) for phrase in table], 0.1))
    misfit = np.abs(np.abs(paces - paces[first]) - _CONTRAST * (np.arange(paces.shape[1]) == lead)).sum(1)
    others = np.delete(np.arange(len(table)), first)
    count = max(section.theme for section in sections)
    later = [min(rng.permutation(others)[:_CANDIDATES], key=misfit.__getitem__) for _ in range(count)]
    return [table[number] for number in (first, *later)]
