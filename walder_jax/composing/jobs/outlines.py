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
from walder_jax.composing.drafts.draft import Draft

_PHRASE_BARS, _CADENCE_BARS = 8, 2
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
    outline.onsets[redone & ~(redone & (outline.onsets > 0)).any(0)] = UNKNOWN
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
    """Returns the draft with an outline that completes the piece's last phrase and goes on in whole ones.

    The last phrase recalls the piece's opening one. Before it, new phrases and recalled ones take turns.
    """
    outline, begin = _read(draft, draft.quantised), to_quanta(np.array(draft.span[0]))
    is_free = _mask(draft.free_parts)
    # `first` is the first full bar, and `known` the number of bars that the piece has.
    first = int(np.searchsorted(outline.start, to_quanta(draft.quantised.start.min()) - 1))
    known = int(np.searchsorted(outline.start, begin))
    first, bars = min(first, known - 1), np.arange(known, len(outline.start))
    if not len(bars):
        return draft
    # An extension of one long phrase would be all recall, so it gets two short ones.
    length = next(n for n in (_PHRASE_BARS, 4, 2, 1) if n <= known - first and (n <= 4 or 2 * n <= len(bars)))
    phrase, place = np.divmod(bars - first, length)
    starts = range(first, known - length + 1, length)
    fullness = [(outline.onsets[start : start + length, is_free] > 0).mean() for start in starts]
    theme = next(start for start, full in zip(starts, fullness, strict=True) if full >= 0.8 * max(fullness))
    is_new = ((phrase[-1] - phrase) % 2 == 1) & (phrase > (known - first - 1) // length)
    template = np.where(is_new, starts[-1], theme) + place
    closing = min(_CADENCE_BARS, len(bars), known - first)
    template[-closing:] = np.arange(known - closing, known)
    copy_bars(outline, template, outline, bars)
    recalls = ~is_new & (bars < bars[-closing])
    outline.lag[bars[recalls]] = (outline.start[bars] - outline.start[template])[recalls]
    outline.likeness[bars[recalls]] = np.where(2 * place < length, Likeness.NEAR, Likeness.VARIED)[recalls, None]
    ends = np.where((bars - first) % 8 == 3, Phrase.OPEN, Phrase.CLOSED)
    outline.phrase[bars] = np.where((bars - first) % 4 == 3, ends, Phrase.GOES_ON)
    outline.phrase[-1] = Phrase.CLOSED
    added = (np.arange(len(outline.start)) >= known)[:, None]
    outline.onsets[added & ~is_free[None]] = 0
    # A part that plays at the end goes on, even where the recalled bars were without it.
    outline.onsets[added & is_free[None] & (outline.onsets == 0) & _plays_at_the_end(outline, known)[None]] = UNKNOWN
    outline.likeness[added & (outline.onsets <= 0)] = UNKNOWN
    if begin < outline.start[known]:
        outline.onsets[known - 1, is_free] = UNKNOWN
    _keep_registers_in_range(outline, draft)
    outline = with_density(outline, added & is_free[None], density)
    come_to_rest(outline, -1)
    return dataclasses.replace(draft, outline=outline)


def come_to_rest(outline: Outline, bar: int) -> None:
    """Leaves each part that plays in a bar one onset there. With more, the model would run on past a cadence."""
    outline.onsets[bar], outline.holds_figure[bar] = outline.onsets[bar] != 0, UNKNOWN
    outline.likeness[bar] = np.minimum(outline.likeness[bar], Likeness.NEW)


def copy_bars(template: Outline, template_bars: Ints, outline: Outline, bars: Ints) -> None:
    """Gives these `bars` of an outline the rows of the `template_bars`. Only repeats among those bars stay."""
    source = _repeated_bars(template)[template_bars]
    for name in ("phrase", "likeness", "holds_figure", "onsets", "chord_size", "register"):
        getattr(outline, name)[bars] = getattr(template, name)[template_bars]
    earlier = np.arange(len(bars)) - (template_bars - source)
    stays = (source < template_bars) & (earlier >= 0) & (template_bars[np.maximum(earlier, 0)] == source)
    outline.lag[bars] = np.where(stays, outline.start[bars] - outline.start[bars[np.maximum(earlier, 0)]], 0)
    outline.likeness[bars[~stays]] = np.minimum(outline.likeness[bars[~stays]], Likeness.NEW)
    outline.holds_figure[bars[np.diff(template_bars, prepend=-2) != 1]] = UNKNOWN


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
    numbered = numbered if draft.tied is None else take(numbered, ~draft.tied)
    notes = part_notes(numbered)
    end = int(max(to_quanta(np.array(draft.span[1])), notes.start.max() + 1))
    tonic = UNKNOWN if draft.key.tonic is None else draft.key.tonic
    barlines = barlines_of(metre_table(quantised.arrangement), end)
    return read_outline(notes._replace(part=numbered.track[notes.note]), barlines, tonic)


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
    return (outline.onsets[max(bars - 4, 0) : bars] > 0).mean(0) > 0.5


def _mask(places: Iterable[int]) -> Mask:
    return np.isin(np.arange(MAX_PARTS), list(places))


def _rounded(onsets: np.ndarray) -> Ints:
    return np.rint(onsets).clip(1, MOST_ONSETS).astype(np.int64)
