"""The outline that each job on a source gives the model. Its parts are in the draft's order, and its times quanta."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from data_pipeline.encoding.events import QUANTUM
from data_pipeline.encoding.parts.notes import MAX_PARTS, UNKNOWN, part_notes, to_quanta
from data_pipeline.encoding.parts.outline import MOST_ONSETS, Likeness, Outline, Phrase, read_outline
from data_pipeline.encoding.parts.setting import barlines_of, metre_table
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask, Piece, take
from data_pipeline.music.progressions import Progression
from data_pipeline.music.timing import Bar
from data_pipeline.requests.chord_charts import bars_of
from data_pipeline.requests.sections import CADENCE_BARS
from walder_jax.composing.drafts.draft import Draft

# In bars.
_LONG_PHRASE, _SHORT_PHRASE = 8, 4
# The theme is the first phrase in which the parts play for this share as many bars as in the fullest.
_FULLNESS_OF_A_THEME = 0.8
# In a beat of an added part, as in Bach's lower voices.
_USUAL_ONSETS = 1.2


def outline_rewriting(draft: Draft, source: Piece, density: float | None) -> Draft:
    """Returns the draft with the outline that the passage had in the quantised `source`.

    A bar that repeated a kept one is asked to differ from it: the tune and the voices of a choir wholly, and an
    accompaniment, which has a figure to keep, in some notes.
    """
    outline, is_free = _read(draft, source), _mask(draft.free_parts)
    inside = _bars_within(outline, draft.span)
    redone = inside[:, None] & is_free[None]
    is_choir = draft.leads_voices and len(draft.parts) > 2
    changes_wholly = _mask([draft.top_part]) | is_choir | (density not in (None, 1))
    _forget_repeats_of(outline, redone)
    echoes = redone & ~inside[_repeated_bars(outline), None]
    at_most = np.where(changes_wholly, Likeness.NEW, Likeness.VARIED)
    outline.likeness[echoes] = np.minimum(outline.likeness, at_most)[echoes]
    # Shown the bar that it must not copy, the model would still copy half of it.
    is_afresh = echoes.any(1) & changes_wholly[is_free].all()
    outline.lag[is_afresh], outline.likeness[is_afresh] = 0, np.minimum(outline.likeness[is_afresh], Likeness.NEW)
    outline.holds_figure[inside.argmax(), is_free & changes_wholly] = UNKNOWN
    # A part that was silent there has been asked to play.
    played = (redone & (outline.onsets > 0)).any(0)
    outline.onsets[redone & ~played[None]] = UNKNOWN
    _keep_registers_in_range(outline, draft)
    return dataclasses.replace(draft, outline=with_density(outline, redone, density))


def outline_variation(draft: Draft) -> Draft:
    """Returns the draft with its own outline. A varied bar that repeated a kept one only shares its rhythm."""
    outline, numbered = _read(draft, draft.quantised), draft.numbered_by_part()
    varied = np.zeros(outline.onsets.shape, bool)
    bar = np.searchsorted(outline.start, to_quanta(numbered.start), "right") - 1
    varied[bar[~draft.kept], numbered.track[~draft.kept]] = True
    _forget_repeats_of(outline, varied)
    echoes = varied & ~varied[_repeated_bars(outline)] & (outline.likeness > Likeness.SAME_RHYTHM)
    outline.likeness[echoes] = np.where(outline.likeness >= Likeness.NEAR, Likeness.SAME_RHYTHM, Likeness.NEW)[echoes]
    outline.register[varied] = UNKNOWN
    return dataclasses.replace(draft, outline=outline)


def outline_adding(draft: Draft, density: float | None) -> Draft:
    """Returns the draft with an outline in which the new parts repeat wherever the others repeat for two bars or more.

    Without a `density`, the number of their notes is left to the model.
    """
    outline, is_free = _read(draft, draft.quantised), _mask(draft.free_parts)
    inside, source = _bars_within(outline, draft.span), _repeated_bars(outline)
    repeats = (outline.lag > 0) & np.isin(outline.likeness, (Likeness.SAME, UNKNOWN)).all(1) & inside & inside[source]
    bar = bars_of(draft.quantised, draft.span[1])[-1]
    repeats &= same_chords(draft.chords, bar, outline.start, outline.start[source])
    # The last bar needs a close of its own.
    repeats[-1] = False
    # A bar only counts together with a neighbour that repeats from as far back.
    goes_on = repeats[1:] & repeats[:-1] & (np.diff(outline.lag) == 0)
    repeats &= np.append(goes_on, False) | np.append(False, goes_on)
    outline.likeness[np.ix_(repeats, is_free)] = Likeness.SAME
    outline.onsets[np.ix_(inside, is_free)] = UNKNOWN
    if density is not None:
        edges = np.append(outline.start.astype(int) * QUANTUM, draft.span[1]).clip(*draft.span)
        quarters = np.diff(edges)[inside] / TICKS_PER_QUARTER
        usual_onsets = quarters * (_USUAL_ONSETS * TICKS_PER_QUARTER / bar.beat)
        outline.onsets[np.ix_(inside, is_free)] = _rounded(density * usual_onsets)[:, None]
    return dataclasses.replace(draft, outline=outline)


def outline_extension(draft: Draft, density: float | None) -> Draft:
    """Returns the draft with an outline that completes the piece's last phrase and goes on in whole ones."""
    outline, is_free = _read(draft, draft.quantised), _mask(draft.free_parts)
    begin = to_quanta(np.array(draft.span[0]))
    old_bars = int(np.searchsorted(outline.start, begin))
    if old_bars == len(outline.start):
        return draft
    first_full_bar = int(np.searchsorted(outline.start, to_quanta(draft.quantised.start.min()) - 1))
    _continue_phrases(outline, range(min(first_full_bar, old_bars - 1), old_bars), is_free)

    is_added = (np.arange(len(outline.start)) >= old_bars)[:, None]
    outline.onsets[is_added & ~is_free[None]] = 0
    # A part that plays at the end goes on, even where the recalled bars were without it.
    outline.onsets[is_added & is_free[None] & (outline.onsets == 0) & _plays_at_the_end(outline, old_bars)[None]] = (
        UNKNOWN
    )
    outline.likeness[is_added & (outline.onsets <= 0)] = UNKNOWN
    if begin < outline.start[old_bars]:
        # The extension's upbeat lies in the last old bar.
        outline.onsets[old_bars - 1, is_free] = UNKNOWN
    _keep_registers_in_range(outline, draft)
    outline = with_density(outline, is_added & is_free[None], density)
    come_to_rest(outline, -1)
    return dataclasses.replace(draft, outline=outline)


def _continue_phrases(outline: Outline, old: range, is_free: Mask) -> None:
    """Fills the bars after the `old` full ones, each from an old bar that serves as its template.

    The last phrase recalls the piece's theme, and closes as the piece did. Before it, new phrases and recalled ones
    take turns. A new one is only as dense as the last old phrase.
    """
    bars = np.arange(old.stop, len(outline.start))
    # An extension of one long phrase would be all recall, so it gets two short ones.
    longest = _LONG_PHRASE if len(bars) >= 2 * _LONG_PHRASE else _SHORT_PHRASE
    length = max(choice for choice in (1, 2, _SHORT_PHRASE, longest) if choice <= len(old))
    phrase, bar_in_phrase = np.divmod(bars - old.start, length)
    old_phrases = range(old.start, old.stop - length + 1, length)
    fullness = np.array([(outline.onsets[start : start + length, is_free] > 0).mean() for start in old_phrases])
    theme = old_phrases[np.argmax(fullness >= _FULLNESS_OF_A_THEME * fullness.max())]
    completes_old_phrase = phrase <= (len(old) - 1) // length
    is_new = ((phrase[-1] - phrase) % 2 == 1) & ~completes_old_phrase
    template = np.where(is_new, old_phrases[-1], theme) + bar_in_phrase
    closing = min(CADENCE_BARS, len(bars), len(old))
    template[-closing:] = old[-closing:]
    copy_bars(outline, template, outline, bars)

    recalls = ~is_new & (bars < bars[-closing])
    outline.lag[bars[recalls]] = (outline.start[bars] - outline.start[template])[recalls]
    likeness = np.where(2 * bar_in_phrase < length, Likeness.NEAR, Likeness.VARIED)
    outline.likeness[bars[recalls]] = likeness[recalls, None]
    bar_number = bars - old.start + 1
    outline.phrase[bars] = Phrase.GOES_ON
    outline.phrase[bars[bar_number % _SHORT_PHRASE == 0]] = Phrase.OPEN
    outline.phrase[bars[bar_number % _LONG_PHRASE == 0]] = Phrase.CLOSED
    outline.phrase[-1] = Phrase.CLOSED


def come_to_rest(outline: Outline, bar: int) -> None:
    """Leaves each part that plays in a bar one onset there. With more, the model would run on past a cadence."""
    outline.onsets[bar], outline.holds_figure[bar] = outline.onsets[bar] != 0, UNKNOWN
    outline.likeness[bar] = np.minimum(outline.likeness[bar], Likeness.NEW)


def copy_bars(template: Outline, template_bars: Ints, outline: Outline, bars: Ints) -> None:
    """Gives these `bars` of an outline the rows of the `template_bars`. Only repeats among those bars stay."""
    source = _repeated_bars(template)[template_bars]
    for name in ("phrase", "likeness", "holds_figure", "onsets", "chord_size", "register"):
        getattr(outline, name)[bars] = getattr(template, name)[template_bars]
    # A repeat stays if the bar that it repeats was copied too, and lies as many bars back.
    earlier = np.maximum(np.arange(len(bars)) - (template_bars - source), 0)
    is_in_reach = template_bars - source <= np.arange(len(bars))
    stays = (source < template_bars) & is_in_reach & (template_bars[earlier] == source)
    outline.lag[bars] = np.where(stays, outline.start[bars] - outline.start[bars[earlier]], 0)
    outline.likeness[bars[~stays]] = np.minimum(outline.likeness[bars[~stays]], Likeness.NEW)
    follows_a_jump = np.append(True, np.diff(template_bars) != 1)
    outline.holds_figure[bars[follows_a_jump]] = UNKNOWN


def with_density(outline: Outline, chosen: Mask, density: float | None) -> Outline:
    """Returns the outline with the onsets of the `chosen` [bar, part] cells multiplied. A part that plays goes on."""
    if density is None:
        return outline
    onsets = np.where(chosen & (outline.onsets > 0), _rounded(outline.onsets * float(density)), outline.onsets)
    return outline._replace(onsets=onsets.astype(np.int8))


def same_chords(chords: Progression, bar: Bar, starts: Ints, others: Ints) -> Mask:
    """Returns whether each stretch as long as `bar` has the same chords from `starts` as from `others`, in quanta."""
    within = np.arange(0, bar.full_length, max(bar.beat // 2, 1))
    tones = [chords.tones_at((QUANTUM * times[:, None].astype(int) + within).ravel()) for times in (starts, others)]
    return np.asarray(np.equal(*tones).reshape(len(starts), -1).all(1))


def _read(draft: Draft, quantised: Piece) -> Outline:
    """Returns the outline of some notes of the draft's parts, in the bars up to the end of the draft."""
    numbered = dataclasses.replace(draft, quantised=quantised).numbered_by_part()
    if draft.tied is not None:
        numbered = take(numbered, ~draft.tied)
    notes = part_notes(numbered)
    end = int(max(to_quanta(np.array(draft.span[1])), notes.start.max() + 1))
    barlines = barlines_of(metre_table(quantised.arrangement), end)
    return read_outline(notes._replace(part=numbered.track[notes.note]), barlines, draft.key.tonic)


def _forget_repeats_of(outline: Outline, changed: Mask) -> None:
    """Kept bars no longer count as repeats of changed ones, which would have to come back as they were."""
    outline.likeness[~changed & changed[_repeated_bars(outline)]] = UNKNOWN
    outline.holds_figure[1:][changed[:-1] & ~changed[1:]] = UNKNOWN


def _keep_registers_in_range(outline: Outline, draft: Draft) -> None:
    for part, rhythm in draft.free_parts.items():
        allowed, register = np.flatnonzero(rhythm.pitches), outline.register[:, part]
        register[(register < allowed.min(initial=127)) | (register > allowed.max(initial=0))] = UNKNOWN


def _repeated_bars(outline: Outline) -> Ints:
    """Returns the bar that each one repeats, or the bar itself."""
    return np.searchsorted(outline.start, outline.start - np.maximum(outline.lag, 0))


def _bars_within(outline: Outline, span: tuple[int, int]) -> Mask:
    begin, end = to_quanta(np.array(span))
    return (outline.start < end) & (np.append(outline.start[1:], end) > begin)


def _plays_at_the_end(outline: Outline, bars: int) -> Mask:
    return (outline.onsets[max(bars - _SHORT_PHRASE, 0) : bars] > 0).mean(0) > 0.5


def _mask(places: Iterable[int]) -> Mask:
    return np.isin(np.arange(MAX_PARTS), list(places))


def _rounded(onsets: np.ndarray) -> Ints:
    return np.rint(onsets).clip(1, MOST_ONSETS).astype(np.int64)
