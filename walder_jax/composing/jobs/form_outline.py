"""The outline and the cadences of a whole piece, from its sections or from another piece. Its times are quanta."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from data_pipeline.encoding.events import QUANTUM
from data_pipeline.encoding.parts.notes import UNKNOWN, part_notes, to_quanta
from data_pipeline.encoding.parts.outline import Likeness, Outline, Phrase, blank_outline, read_outline
from data_pipeline.encoding.parts.setting import barlines_of, metre_table
from data_pipeline.music.keys import Tonality, tonality_of
from data_pipeline.music.markings import KeySignature
from data_pipeline.music.pieces import Piece
from data_pipeline.music.progressions import NO_CHORDS, Progression
from data_pipeline.music.timing import Bar
from data_pipeline.requests.sections import CADENCE_BARS, Section, final_cadence, recalled
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.jobs import phrases
from walder_jax.composing.jobs.cadences import full_close, half_close, tonic_chord
from walder_jax.composing.jobs.outlines import come_to_rest, copy_bars, same_chords

Random = np.random.Generator
# A contrasting theme is the best of this many phrases. Its tune's pace should differ by this much, as a logarithm.
_CANDIDATES, _CONTRAST = 5, 0.2
# In onsets a bar. It stands for a silent part, whose pace has no logarithm.
_SLOWEST_PACE = 0.1
# In semitones, the tune's register in each theme by turns.
_REGISTERS = (-1, 3, 1)


def cadences_of_sections(
    sections: Sequence[Section], bars: Sequence[Bar], signature: KeySignature, beats: int
) -> Progression:
    """Returns the chords that end each section, and the tonic that opens each one of the first theme.

    `bars` are the full ones, and the dominant of a full close lasts for `beats`.
    """
    key = Tonality.of_signature(signature)
    relative_key = Tonality.of_signature(signature._replace(mode="major" if key.is_minor else "minor"))
    hints = NO_CHORDS
    for section in sections:
        end = section.first + section.bars
        first, last = bars[section.first], bars[end - 1]
        if section.closes:
            cadence = full_close(key, last, first.start, beats)
        elif _may_visit_the_relative_key(section, sections):
            cadence = full_close(relative_key, last, first.start, beats)
        else:
            cadence = half_close(key, last.start)
        if end < len(bars):
            # The cadence gives way to the next section's upbeat.
            cadence = cadence.until(end * last.full_length)
        hints = hints.over(cadence)
        if section.theme == 0:
            hints = hints.over(tonic_chord(key, first.start, first.start + first.beat))
    return hints


def _may_visit_the_relative_key(section: Section, sections: Sequence[Section]) -> bool:
    """Returns whether it is B, D or the like, and always leads to a later letter. Not all can end on the dominant."""
    coming = [after for before, after in itertools.pairwise(sections) if before.name == section.name]
    return section.theme % 2 == 1 and all(after.theme > section.theme for after in coming)


def outline_of_sections(draft: Draft, sections: list[Section], bars: Sequence[Bar], rng: Random) -> Outline:
    """Returns an outline in which each theme is modelled on a phrase of the table. `bars` may open with an upbeat."""
    outline, lead = _blank(draft), draft.top_part
    first_full_bar = 1 if bars[0].missing else 0
    themes = _themes(phrases.phrases_for(draft.style.name, bars[-1]), sections, lead, rng)
    for section in sections:
        rows = first_full_bar + section.first + np.arange(section.bars)
        # Whatever its length, a section ends as its phrase does.
        from_the_end = np.arange(-section.bars, 0)
        template_bars = np.where(from_the_end >= -CADENCE_BARS, from_the_end, np.arange(section.bars)) % phrases.BARS
        copy_bars(themes[section.theme], template_bars, outline, rows)
        outline.phrase[rows] = np.minimum(outline.phrase[rows], Phrase.OPEN)
        outline.phrase[rows[-1]] = Phrase.CLOSED if section.closes else Phrase.OPEN
        outline.register[rows, lead] = draft.parts[lead].middle + _REGISTERS[section.theme % len(_REGISTERS)]
        if section.closes or draft.style.is_choral:
            come_to_rest(outline, rows[-1])
        earlier, bars_recalled = recalled(sections, section)
        if earlier is not section:
            # Told of a longer repeat, the model would take over the theme's open ending too.
            rows = rows[: section.most_recalled]
            starts, earlier_starts = outline.start[rows], outline.start[rows - section.first + earlier.first]
            is_same = same_chords(draft.chords, bars[-1], starts, earlier_starts)
            is_same[bars_recalled:] = False
            outline.lag[rows] = starts - earlier_starts
            outline.likeness[rows, : len(draft.parts)] = np.where(is_same, Likeness.SAME, Likeness.NEW)[:, None]
            outline.holds_figure[rows[bars_recalled:]] = UNKNOWN
    # The last cadence is drawn afresh, under the rules for an ending. Its earlier times then take it over.
    outline.likeness[-final_cadence(sections) :] = UNKNOWN
    if bars[0].missing:
        _add_upbeats(outline, draft, sections)
    outline.likeness[outline.onsets == 0] = UNKNOWN
    return outline


def _add_upbeats(outline: Outline, draft: Draft, sections: list[Section]) -> None:
    """Gives the tune, or all of a choir, one note before each section. Row 0 is the piece's own upbeat."""
    parts = list(range(len(draft.parts))) if draft.style.is_choral else [draft.top_part]
    outline.onsets[0] = 0
    for section in sections:
        outline.onsets[section.first, parts] += 1
    for section in sections[1:]:
        # Another section may follow each time that this bar is played, with another upbeat.
        outline.likeness[section.first] = np.minimum(outline.likeness[section.first], Likeness.VARIED)


def outline_like(draft: Draft, quantised: Piece) -> Outline:
    """Returns the outline of another piece, bar for bar, and over again if the draft is longer.

    With as many parts, each follows its counterpart. Otherwise all follow the highest one's repeats, and the tune its
    onsets too.
    """
    notes, tonic = part_notes(quantised), tonality_of(quantised).tonic
    barlines = barlines_of(metre_table(quantised.arrangement), int((notes.start + notes.length).max()))
    template, outline = read_outline(notes, barlines, tonic), _blank(draft)
    first = int(np.searchsorted(barlines, notes.start.min(), "right")) - 1
    bars = np.arange(len(outline.start))
    copy_bars(template, first + bars % (len(barlines) - first), outline, bars)
    their_middles = np.bincount(notes.part, notes.pitch) / np.bincount(notes.part)
    has_as_many_parts = len(draft.parts) == len(their_middles)
    counterparts = np.full(len(draft.parts), their_middles.argmax())
    if has_as_many_parts:
        lowest_first = np.argsort([part.middle for part in draft.parts], kind="stable")
        counterparts[lowest_first] = np.argsort(their_middles, kind="stable")
    result = _blank(draft)._replace(lag=outline.lag, phrase=outline.phrase)
    for part, other in enumerate(counterparts):
        result.likeness[:, part] = outline.likeness[:, other]
        if has_as_many_parts or part == draft.top_part:
            result.onsets[:, part] = outline.onsets[:, other]
            result.holds_figure[:, part] = outline.holds_figure[:, other]
            result.chord_size[:, part] = 1 if draft.parts[part].one_line else outline.chord_size[:, other]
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
    paces = np.log(np.maximum([phrase.onsets.mean(0) for phrase in table], _SLOWEST_PACE))
    wanted_change = np.where(np.arange(paces.shape[1]) == lead, _CONTRAST, 0)
    misfit = np.abs(np.abs(paces - paces[first]) - wanted_change).sum(1)
    others = np.delete(np.arange(len(table)), first)
    count = max(section.theme for section in sections)
    later = [min(rng.permutation(others)[:_CANDIDATES], key=misfit.__getitem__) for _ in range(count)]
    return [table[number] for number in (first, *later)]
