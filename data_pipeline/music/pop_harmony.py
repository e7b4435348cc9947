"""Chords for a pop or jazz tune: the progression of each section that is likeliest and fits the tune best.

Triads are numbered as in `pop_progressions`. Scores are log-odds. Suffixes: H half bars, T triads.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.chord_finding import spelt_chord
from data_pipeline.music.intervals import FOURTH, MAJOR_SEVENTH, MAJOR_SIXTH, MINOR_SEVENTH, SEMITONE, TONE
from data_pipeline.music.keys import Tonality, triad, with_key_signatures
from data_pipeline.music.markings import ChordSymbol, KeySignature
from data_pipeline.music.melody_chords import TRIADS, Floats, transposed
from data_pipeline.music.passage_keys import Passage, keys_by_passage, passage_at
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask, Piece
from data_pipeline.music.pop_progressions import HALVES, MINOR, SectionPlan, shipped_progressions
from data_pipeline.music.progressions import classes_of, has_class
from data_pipeline.music.timing import Bar

_ROOT_T, _IS_MINOR_T = np.arange(TRIADS) % 12, np.arange(TRIADS) >= MINOR
_TONES_T = np.array([triad(number % 12, number >= MINOR) for number in range(TRIADS)])
# For a beat of the tune, by its semitones above the root of a major and of a minor triad.
_FIT_OF_AN_INTERVAL = np.array(
    [
        (0, -4, -1.4, -3, 0, -2, -2.5, 0, -4, -1.4, -1.6, -1.8),
        (0, -3, -1.6, 0, -5, -1.3, -3, 0, -2.2, -2.2, -1.1, -3.5),
    ]
)
# In beats: what the note that opens a half bar counts beside its length. A short note left by step counts for less.
_ACCENT, _SHARE_OF_A_PASSING_NOTE = 0.8, 0.6
_WEIGHT_OF_THE_TUNE = 1.6
_COST_OF_A_RUB, _BONUS_FOR_A_CLOSE, _BONUS_FOR_THE_END = 50, 1, 10
# For each tone that is outside the key, and that the tune does not have within so many half bars.
_COST_OF_A_FOREIGN_TONE, _NEARBY = 1.5, 4
# The likeliest of all progressions stays on the tonic or rocks between two chords, which real ones seldom do.
_BONUS_FOR_A_CHANGE_AT_A_BARLINE, _COST_OF_A_CHANGE_IN_MID_BAR, _COST_OF_THE_TONIC = 1.0, 1.0, 0.7
_COST_OF_GOING_BACK, _TWO_BARS = 0.8, 2 * HALVES
# A section that returns keeps each chord that fits no worse than the first time, give or take this much.
_BONUS_FOR_A_RETURN, _TOLERANCE = 6, 1.5
# How many times likelier than in pop a root falls by a fifth where the chords have sevenths.
_LOVE_OF_FALLING_FIFTHS = 3
_BEAM, _LONGEST_SEARCH_IN_BARS = 32, 16
# In semitones above the tonic: the roots on which a major chord is a dominant.
_ROOTS_OF_DOMINANTS = (2, 4, 7, 9, 11)


class SectionStart(NamedTuple):
    """The index of a section's first bar, its kind, and a letter that it shares with those of the same music."""

    bar: int
    kind: str
    letter: str


def pop_chord_symbols(
    melody: Piece, bars: Sequence[Bar], sections: Sequence[SectionStart], scale: str | None, sevenths: bool
) -> tuple[ChordSymbol, ...]:
    """Returns a chord or two for each of the `bars`, under one quantised line in order of time."""
    edges, keys = half_bar_edges(bars), keys_by_passage(melody, scale) if scale else _keys(melody)
    keys_H = [passage_at(keys, tick) for tick in edges[:-1]]
    heard_HP, long_HP = _heard(melody, bars, edges)
    fit_HT = _fit(heard_HP, long_HP, keys_H)
    stops = [*(each.bar for each in sections[1:]), len(bars)]
    tonic_H = np.array([each.key.tonic + MINOR * each.key.is_minor for each in keys_H])
    fit_HT[np.arange(len(fit_HT)), tonic_H] += _odds_of_the_tonic(melody, edges, tonic_H, long_HP, stops)

    triads_H = np.zeros(len(fit_HT), np.int64)
    first_times: dict[str, Ints] = {}
    for section, stop in zip(sections, stops, strict=True):
        halves = np.arange(HALVES * section.bar, HALVES * stop)
        first_time = first_times.setdefault(section.letter, halves)
        if first_time is not halves:
            _favour_the_same_chords(fit_HT, triads_H, first_time, halves)
        for some in np.split(halves, range(0, len(halves), HALVES * _LONGEST_SEARCH_IN_BARS)[1:]):
            key = keys_H[some[len(some) // 2]].key
            from_c = transposed(np.arange(TRIADS), key.tonic)
            plan = SectionPlan(section.kind, key.is_minor, len(some) // HALVES)
            triads_H[some] = from_c[_likeliest(fit_HT[some][:, from_c], plan, sevenths)]
    return symbols_of(triads_H, edges, keys_H, long_HP if sevenths else None)


def half_bar_edges(bars: Sequence[Bar]) -> Ints:
    """Returns the tick of each half bar, and of the end. Of an odd number of beats, the first half has more."""
    middles = [min(bar.start + (bar.full_length // bar.beat + 1) // 2 * bar.beat, bar.end) for bar in bars]
    return np.append(np.column_stack([[bar.start for bar in bars], middles]), bars[-1].end)


def scores_of_the_next_triad(before: Sequence[int], plan: SectionPlan, sevenths: bool) -> Floats:
    """Returns the shipped log-probabilities, made fit for choosing the best. `sevenths` asks for a jazzier taste."""
    odds_T = shipped_progressions().next_triad(before, plan)
    if not before:
        return np.log(odds_T)
    if sevenths:
        odds_T[(before[-1] + FOURTH) % 12 == _ROOT_T] *= _LOVE_OF_FALLING_FIFTHS
    scores_T = np.log(odds_T / odds_T.sum())
    scores_T[before[-1]] += _COST_OF_A_CHANGE_IN_MID_BAR if len(before) % HALVES else -_BONUS_FOR_A_CHANGE_AT_A_BARLINE
    if len(before) >= _TWO_BARS and before[-_TWO_BARS] != before[-1]:
        scores_T[before[-_TWO_BARS]] -= _COST_OF_GOING_BACK
    return scores_T


def symbols_of(
    triads_H: Ints, edges: Ints, keys_H: Sequence[Passage], long_HP: Mask | None = None
) -> tuple[ChordSymbol, ...]:
    """Returns a symbol for each change of triad, counted from C.

    Given the pitch classes of the tune's long notes, each gets a seventh or a sixth that rubs against none of them.
    """
    texts = {}
    changes = np.flatnonzero(np.diff(triads_H, prepend=-1)).tolist()
    for half, stop in itertools.pairwise([*changes, len(triads_H)]):
        is_minor, root = divmod(int(triads_H[half]), MINOR)
        kinds = ["minor" if is_minor else "major"]
        if long_HP is not None:
            free = keys_H[half].key.scale & ~rubbing(classes_of(np.flatnonzero(long_HP[half:stop].any(0))))
            choices = _added_tones((root - keys_H[half].key.tonic) % 12, bool(is_minor))
            kinds = [kind for kind, added in choices.items() if has_class(free, root + added)] + kinds
        texts[int(edges[half])] = spelt_chord(root, kinds[0], keys_H[half].sharps).text
    return tuple(ChordSymbol(tick, text) for tick, text in texts.items() if tick < edges[-1])


def rubbing(classes: int) -> int:
    """Returns the set of the pitch classes that lie a semitone from one of a set's."""
    members = np.flatnonzero(has_class(classes, np.arange(12)))
    return classes_of([members - SEMITONE, members + SEMITONE])


def anticipated_starts(melody: Piece, beats: Ints) -> Ints:
    """Returns each note's start, or the next of the `beats` if it comes at most half a beat early and stands for it."""
    following = np.searchsorted(beats, melody.start).clip(1, len(beats) - 1)
    beat, length = beats[following], np.diff(beats)[following - 1]
    next_start = np.append(melody.start[1:], beats[-1] + 1)
    is_early = (melody.start < beat) & (2 * (beat - melody.start) <= length) & (beat < beats[-1])
    return np.where(is_early & (next_start > beat) & (melody.end > beat), beat, melody.start)


def _added_tones(degree: int, is_minor: bool) -> dict[str, int]:
    """Returns the kinds that a triad may become, the most usual first, each with the interval that it adds."""
    if is_minor:
        return {"minor-seventh": MINOR_SEVENTH, "minor-sixth": MAJOR_SIXTH}
    if degree in _ROOTS_OF_DOMINANTS:
        return {"dominant": MINOR_SEVENTH}
    if degree == 0:
        return {"major-seventh": MAJOR_SEVENTH, "major-sixth": MAJOR_SIXTH}
    return {"major-seventh": MAJOR_SEVENTH, "dominant": MINOR_SEVENTH, "major-sixth": MAJOR_SIXTH}


def _keys(melody: Piece) -> list[Passage]:
    """Returns the keys of a tune. In pop, a flat seventh does not take it from its written key to the subdominant."""
    keys, signatures = keys_by_passage(melody), with_key_signatures(melody).arrangement.key_signatures
    sharps = signatures[0].sharps
    home = Tonality.of_signature(KeySignature(0, sharps, "major"))
    if len(signatures) > 1 or melody.pitch[-1] % 12 != home.tonic:
        return list(keys)
    with_flat_seventh = home._replace(scale=home.scale | classes_of(home.tonic + MINOR_SEVENTH))
    subdominant = (home.tonic + FOURTH) % 12, False
    return [Passage.of(each.start, with_flat_seventh, sharps) if each.key[:2] == subdominant else each for each in keys]


def _heard(melody: Piece, bars: Sequence[Bar], edges: Ints) -> tuple[Floats, Mask]:
    """Returns how much each pitch class counts in each half bar, and which of them a note of over a quarter has."""
    beats = np.append(np.concatenate([np.arange(bar.start, bar.end, bar.beat) for bar in bars]), edges[-1])
    starts = anticipated_starts(melody, beats)
    moves_by_step = np.append(np.isin(np.abs(np.diff(melody.pitch)), (SEMITONE, TONE)), False)
    heard_HP, long_HP = np.zeros((len(edges) - 1, 12)), np.zeros((len(edges) - 1, 12), bool)
    for note, (start, end, pitch) in enumerate(zip(starts, melody.end, melody.pitch, strict=True)):
        for half in range(max(np.searchsorted(edges, start, "right") - 1, 0), np.searchsorted(edges[:-1], end)):
            beat = bars[half // HALVES].beat
            is_long = end - melody.start[note] > TICKS_PER_QUARTER
            weight = (min(end, edges[half + 1]) - max(start, edges[half])) / beat + _ACCENT * (start == edges[half])
            is_passing = moves_by_step[note] and not is_long
            heard_HP[half, pitch % 12] += weight * (_SHARE_OF_A_PASSING_NOTE if is_passing else 1)
            long_HP[half, pitch % 12] |= is_long
    return heard_HP, long_HP


def _fit(heard_HP: Floats, long_HP: Mask, keys_H: Sequence[Passage]) -> Floats:
    """Returns the score of each triad in each half bar, counted from C."""
    classes = np.arange(12)[:, None]
    fit_PT = _FIT_OF_AN_INTERVAL[_IS_MINOR_T.astype(int)[None], (classes - _ROOT_T[None]) % 12]
    rubs_PT = has_class(np.array([rubbing(tones) for tones in _TONES_T])[None], classes)
    around_HP = np.pad(heard_HP, [(_NEARBY, _NEARBY), (0, 0)])
    is_near_HP = sum(around_HP[shift : shift + len(heard_HP)] for shift in range(2 * _NEARBY + 1)) > 0
    in_key_HP = has_class(np.array([each.key.scale for each in keys_H])[:, None], classes.T)
    foreign_HT = (~in_key_HP & ~is_near_HP).astype(int) @ has_class(_TONES_T[None], classes)
    costs_HT = _COST_OF_A_RUB * (long_HP @ rubs_PT) + _COST_OF_A_FOREIGN_TONE * foreign_HT
    return _WEIGHT_OF_THE_TUNE * heard_HP @ fit_PT - costs_HT


def _odds_of_the_tonic(melody: Piece, edges: Ints, tonic_H: Ints, long_HP: Mask, stops: Sequence[int]) -> Floats:
    """Returns what the tonic chord gains in each half bar. It opens and ends the tune, and any section that closes."""
    odds_H = np.full(len(tonic_H), -_COST_OF_THE_TONIC)
    odds_H[:HALVES] = 0
    for last_bar in HALVES * (np.array(stops) - 1):
        if long_HP[last_bar, tonic_H[last_bar] % 12]:
            odds_H[last_bar : last_bar + HALVES] = _BONUS_FOR_A_CLOSE
    if has_class(_TONES_T[tonic_H[-1]], melody.pitch[-1]):
        odds_H[min(np.searchsorted(edges, melody.start[-1]), len(odds_H) - 1) :] = _BONUS_FOR_THE_END
    return odds_H


def _favour_the_same_chords(fit_HT: Floats, triads_H: Ints, first_time: Ints, halves: Ints) -> None:
    """Raises the fit of the chords of a section's first time, in each bar whose tune has not turned away from them."""
    count = min(len(first_time), len(halves))
    then, now, triads = first_time[:count], halves[:count], triads_H[first_time[:count]]
    regret_then, regret_now = (fit_HT[each].max(1) - fit_HT[each, triads] for each in (then, now))
    still_fits = (regret_now - regret_then).reshape(-1, HALVES).sum(1) <= _TOLERANCE
    fit_HT[now, triads] += _BONUS_FOR_A_RETURN * np.repeat(still_fits, HALVES)


def _likeliest(fit_HT: Floats, plan: SectionPlan, sevenths: bool) -> list[int]:
    """Returns the best triads that a beam search finds. The odds depend on the whole loop, so Viterbi cannot serve."""
    paths: list[list[int]] = [[]]
    scores = np.zeros(1)
    for fit_T in fit_HT:
        totals = (
            scores[:, None] + fit_T[None] + np.array([scores_of_the_next_triad(path, plan, sevenths) for path in paths])
        )
        best = np.argsort(-totals, axis=None, kind="stable")[:_BEAM].tolist()
        paths, scores = [[*paths[each // TRIADS], each % TRIADS] for each in best], totals.ravel()[best]
    return paths[0]
