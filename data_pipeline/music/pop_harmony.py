"""Chords for a pop, jazz or blues tune: the progression of each section that is likeliest and fits the tune best.

Triads are numbered as in `pop_progressions`. Scores are log-odds. Suffixes: H half bars, P pitch classes, T triads.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.blues import blues_chart, choruses_in, may_be_a_major_blues, sounds_like_a_blues
from data_pipeline.music.harmonies import BLUES, BLUES_DOMINANTS, JAZZ, rubbing, symbols_of
from data_pipeline.music.intervals import FOURTH, MINOR_SEVENTH, SEMITONE, TONE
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
_CLASS_P = np.arange(12)
_INTERVAL_PT = (_CLASS_P[:, None] - _ROOT_T[None]) % 12

# How well a beat of the tune fits a chord, by its semitones above the root.
_OVER_MAJOR = np.array([0, -4, -1.4, -3, 0, -2, -2.5, 0, -4, -1.4, -1.6, -1.8])
_OVER_MINOR = np.array([0, -3, -1.6, 0, -5, -1.3, -3, 0, -2.2, -2.2, -1.1, -3.5])
_OVER_A_BLUES_DOMINANT = np.array([0, -4, -1.2, -0.6, 0, -1.6, -1.6, 0, -3, -0.8, -0.2, -3])
_FIT_PT = np.where(_IS_MINOR_T, _OVER_MINOR[_INTERVAL_PT], _OVER_MAJOR[_INTERVAL_PT])
_RUBS_PT = has_class(np.array([rubbing(tones) for tones in _TONES_T])[None], _CLASS_P[:, None])
# A blues leans on its blue notes, so there only the notes that fit worst count as rubs.
_BLUES_FIT_PT = _OVER_A_BLUES_DOMINANT[_INTERVAL_PT]
_BLUES_RUBS_PT = _BLUES_FIT_PT <= -3
_WEIGHT_OF_THE_TUNE, _COST_OF_A_RUB = 1.6, 50
# In beats: what the note that opens a half bar counts beside its length. A short note left by step counts for less.
_ACCENT, _SHARE_OF_A_PASSING_NOTE = 0.8, 0.6
# For each tone that is outside the key, and that the tune does not have within so many half bars.
_COST_OF_A_FOREIGN_TONE, _NEARBY = 1.5, 4

_BONUS_FOR_A_CLOSE, _BONUS_FOR_THE_END = 1, 10
# The likeliest of all progressions stays on the tonic or rocks between two chords, which real ones seldom do.
_BONUS_FOR_A_CHANGE_AT_A_BARLINE, _COST_OF_A_CHANGE_IN_MID_BAR, _COST_OF_THE_TONIC = 1.0, 1.0, 0.7
_COST_OF_GOING_BACK, _TWO_BARS = 0.8, 2 * HALVES
# How many times likelier than in pop a root falls by a fifth in jazz.
_LOVE_OF_FALLING_FIFTHS = 3
# A section that returns keeps each chord that fits no worse than the first time, give or take this much.
_BONUS_FOR_A_RETURN, _TOLERANCE = 6, 1.5
# In a blues, at most one bar a chorus has a chord that fits this much worse than the best.
_MISFIT = 7
_BEAM, _LONGEST_SEARCH_IN_BARS = 32, 16


class SectionStart(NamedTuple):
    """The index of a section's first bar, its kind, and a letter that it shares with those of the same music."""

    bar: int
    kind: str
    letter: str


def pop_chord_symbols(
    melody: Piece, bars: Sequence[Bar], sections: Sequence[SectionStart], scale: str | None, harmony: str
) -> tuple[ChordSymbol, ...]:
    """Returns a chord or two for each of the `bars`, under one quantised line in order of time.

    `harmony` is one of `HARMONIES`. A tune that is plainly a blues is taken for one in any of them.
    """
    home = None if scale else _written_major_key(melody)
    if home and sounds_like_a_blues((melody.pitch - home.key.tonic) % 12, len(bars)):
        harmony = BLUES
    edges, keys = half_bar_edges(bars), _keys(melody, scale, home, harmony)
    keys_H = [passage_at(keys, tick) for tick in edges[:-1]]
    heard_HP, long_HP = _heard(melody, bars, edges)
    stops = [*(each.bar for each in sections[1:]), len(bars)]
    fit_HT = _fit(heard_HP, long_HP, keys_H, harmony) + _pull_of_the_tonic(melody, edges, keys_H, long_HP, stops)
    # The sections that are found in a bare blues may not be its choruses.
    triads_H = _as_a_blues(fit_HT, keys[0].key) if harmony == BLUES and len(keys) == 1 else None
    if triads_H is None:
        triads_H = _by_section(fit_HT, keys_H, zip(sections, stops, strict=True), harmony)
    # Even a short major seventh spoils the dominant of a blues.
    return symbols_of(triads_H, edges, keys_H, harmony, heard_HP > 0 if harmony == BLUES else long_HP)


def half_bar_edges(bars: Sequence[Bar]) -> Ints:
    """Returns the tick of each half bar, and of the end. Of an odd number of beats, the first half has more."""
    middles = [min(bar.start + (bar.full_length // bar.beat + 1) // 2 * bar.beat, bar.end) for bar in bars]
    return np.append(np.column_stack([[bar.start for bar in bars], middles]), bars[-1].end)


def scores_of_the_next_triad(before: Sequence[int], plan: SectionPlan, harmony: str) -> Floats:
    """Returns the shipped log-probabilities, with the changes that make the best progression a good one."""
    odds_T = shipped_progressions().next_triad(before, plan)
    if not before:
        return np.log(odds_T)
    if harmony == JAZZ:
        odds_T[(before[-1] + FOURTH) % 12 == _ROOT_T] *= _LOVE_OF_FALLING_FIFTHS
    scores_T = np.log(odds_T / odds_T.sum())
    if len(before) % HALVES:
        scores_T[before[-1]] += _COST_OF_A_CHANGE_IN_MID_BAR
    else:
        scores_T[before[-1]] -= _BONUS_FOR_A_CHANGE_AT_A_BARLINE
    if len(before) >= _TWO_BARS and before[-_TWO_BARS] != before[-1]:
        scores_T[before[-_TWO_BARS]] -= _COST_OF_GOING_BACK
    return scores_T


def anticipated_starts(melody: Piece, beats: Ints) -> Ints:
    """Returns each note's start, or the next of the `beats` if it comes at most half a beat early and stands for it."""
    following = np.searchsorted(beats, melody.start).clip(1, len(beats) - 1)
    beat, length = beats[following], np.diff(beats)[following - 1]
    next_start = np.append(melody.start[1:], beats[-1] + 1)
    is_early = (melody.start < beat) & (2 * (beat - melody.start) <= length) & (beat < beats[-1])
    return np.where(is_early & (next_start > beat) & (melody.end > beat), beat, melody.start)


def _written_major_key(melody: Piece) -> Passage | None:
    """Returns the major key of the tune's only signature, if the tune ends on its tonic."""
    first, *others = with_key_signatures(melody).arrangement.key_signatures
    key = Tonality.of_signature(KeySignature(0, first.sharps, "major"))
    return Passage.of(0, key, first.sharps) if not others and melody.pitch[-1] % 12 == key.tonic else None


def _keys(melody: Piece, scale: str | None, home: Passage | None, harmony: str) -> Sequence[Passage]:
    """Returns the keys of a tune. Neither a flat seventh nor the blue notes of a blues take it away from `home`."""
    if home is None:
        return keys_by_passage(melody, scale)
    tonic = home.key.tonic
    if harmony == BLUES and may_be_a_major_blues((melody.pitch - tonic) % 12):
        return [home]
    with_flat_seventh = home.key._replace(scale=home.key.scale | classes_of(tonic + MINOR_SEVENTH))
    keys = list(keys_by_passage(melody))
    for number, passage in enumerate(keys):
        if passage.key.tonic == (tonic + FOURTH) % 12 and not passage.key.is_minor:
            keys[number] = Passage.of(passage.start, with_flat_seventh, home.sharps)
    return keys


def _heard(melody: Piece, bars: Sequence[Bar], edges: Ints) -> tuple[Floats, Mask]:
    """Returns how much each pitch class counts in each half bar, and which of them a note of over a quarter has."""
    beats = np.append(np.concatenate([np.arange(bar.start, bar.end, bar.beat) for bar in bars]), edges[-1])
    starts = anticipated_starts(melody, beats)
    moves_by_step = np.append(np.isin(np.abs(np.diff(melody.pitch)), (SEMITONE, TONE)), False)
    heard_HP, long_HP = np.zeros((len(edges) - 1, 12)), np.zeros((len(edges) - 1, 12), bool)
    is_long = melody.end - melody.start > TICKS_PER_QUARTER
    shares = np.where(moves_by_step & ~is_long, _SHARE_OF_A_PASSING_NOTE, 1)
    for note, (start, end, pitch) in enumerate(zip(starts, melody.end, melody.pitch, strict=True)):
        first = max(np.searchsorted(edges, start, "right") - 1, 0)
        for half in range(first, np.searchsorted(edges[:-1], end)):
            in_beats = (min(end, edges[half + 1]) - max(start, edges[half])) / bars[half // HALVES].beat
            heard_HP[half, pitch % 12] += shares[note] * (in_beats + _ACCENT * (start == edges[half]))
            long_HP[half, pitch % 12] |= is_long[note]
    return heard_HP, long_HP


def _fit(heard_HP: Floats, long_HP: Mask, keys_H: Sequence[Passage], harmony: str) -> Floats:
    """Returns the score of each triad in each half bar, counted from C."""

    def under_the_tune(fit_PT: Floats, rubs_PT: Mask) -> Floats:
        return _WEIGHT_OF_THE_TUNE * heard_HP @ fit_PT - _COST_OF_A_RUB * (long_HP @ rubs_PT)

    fit_HT = under_the_tune(_FIT_PT, _RUBS_PT)
    if harmony == BLUES:
        degree_HT = _ROOT_T[None] - np.array([each.key.tonic for each in keys_H])[:, None]
        in_major_H = np.array([not each.key.is_minor for each in keys_H])
        has_its_root_HT = in_major_H[:, None] & np.isin(degree_HT % 12, BLUES_DOMINANTS)
        # A blue third must not make one of these chords minor.
        blues_HT = under_the_tune(_BLUES_FIT_PT, _BLUES_RUBS_PT) - _COST_OF_A_RUB * _IS_MINOR_T[None]
        fit_HT = np.where(has_its_root_HT, blues_HT, fit_HT)
    return fit_HT - _COST_OF_A_FOREIGN_TONE * _foreign_tones(heard_HP, keys_H)


def _foreign_tones(heard_HP: Floats, keys_H: Sequence[Passage]) -> Ints:
    """Returns for each half bar and triad how many of its tones are neither in the key nor in the tune nearby."""
    around_HP = np.pad(heard_HP, [(_NEARBY, _NEARBY), (0, 0)])
    is_near_HP = sum(around_HP[shift : shift + len(heard_HP)] for shift in range(2 * _NEARBY + 1)) > 0
    in_key_HP = has_class(np.array([each.key.scale for each in keys_H])[:, None], _CLASS_P[None])
    return (~in_key_HP & ~is_near_HP).astype(int) @ has_class(_TONES_T[None], _CLASS_P[:, None])


def _pull_of_the_tonic(
    melody: Piece, edges: Ints, keys_H: Sequence[Passage], long_HP: Mask, stops: Sequence[int]
) -> Floats:
    """Returns what each triad gains in each half bar. The tonic opens and ends the tune, and a section that closes."""
    tonic_H = np.array([each.key.tonic + MINOR * each.key.is_minor for each in keys_H])
    pull_H = np.full(len(tonic_H), -_COST_OF_THE_TONIC)
    pull_H[:HALVES] = 0
    for last_bar in HALVES * (np.array(stops) - 1):
        if long_HP[last_bar, tonic_H[last_bar] % 12]:
            pull_H[last_bar : last_bar + HALVES] = _BONUS_FOR_A_CLOSE
    if has_class(_TONES_T[tonic_H[-1]], melody.pitch[-1]):
        last_note = min(np.searchsorted(edges, melody.start[-1]), len(pull_H) - 1)
        pull_H[last_note:] = _BONUS_FOR_THE_END
    return pull_H[:, None] * np.eye(TRIADS)[tonic_H]


def _by_section(
    fit_HT: Floats, keys_H: Sequence[Passage], sections: Iterable[tuple[SectionStart, int]], harmony: str
) -> Ints:
    """Returns the triads of the sections, each of which comes with the bar that it stops before."""
    fit_HT, triads_H = fit_HT.copy(), np.zeros(len(fit_HT), np.int64)
    first_times: dict[str, Ints] = {}
    for section, stop in sections:
        halves = np.arange(HALVES * section.bar, HALVES * stop)
        if section.letter in first_times:
            _favour_the_same_chords(fit_HT, triads_H, first_times[section.letter], halves)
        first_times.setdefault(section.letter, halves)
        for begin in range(0, len(halves), HALVES * _LONGEST_SEARCH_IN_BARS):
            some = halves[begin : begin + HALVES * _LONGEST_SEARCH_IN_BARS]
            key = keys_H[some[len(some) // 2]].key
            blues = _as_a_blues(fit_HT[some], key) if harmony == BLUES else None
            triads_H[some] = _likeliest(fit_HT[some], key, section.kind, harmony) if blues is None else blues
    return triads_H


def _favour_the_same_chords(fit_HT: Floats, triads_H: Ints, first_time: Ints, halves: Ints) -> None:
    """Raises the fit of the chords of a section's first time, in each bar whose tune has not turned away from them."""
    count = min(len(first_time), len(halves))
    then, now, triads = first_time[:count], halves[:count], triads_H[first_time[:count]]
    regret_then, regret_now = (fit_HT[each].max(1) - fit_HT[each, triads] for each in (then, now))
    still_fits = (regret_now - regret_then).reshape(-1, HALVES).sum(1) <= _TOLERANCE
    fit_HT[now, triads] += _BONUS_FOR_A_RETURN * np.repeat(still_fits, HALVES)


def _as_a_blues(fit_HT: Floats, key: Tonality) -> Ints | None:
    """Returns the triads of the twelve-bar chart that fits best, or None if the length or the tune is against it."""
    by_bar = fit_HT.reshape(-1, HALVES, TRIADS).sum(1)
    triads, misfits = [], 0
    for fit_T, from_the_tonic in zip(by_bar, itertools.cycle(blues_chart(key.is_minor))):
        choices = transposed(np.array(from_the_tonic), key.tonic)
        triads.append(choices[fit_T[choices].argmax()])
        misfits += fit_T.max() - fit_T[triads[-1]] > _MISFIT
    choruses = choruses_in(len(by_bar))
    return np.repeat(triads, HALVES) if choruses and misfits <= choruses else None


def _likeliest(fit_HT: Floats, key: Tonality, kind: str, harmony: str) -> Ints:
    """Returns the best triads that a beam search finds. The odds depend on the whole loop, so Viterbi cannot serve."""
    plan, from_c = SectionPlan(kind, key.is_minor, len(fit_HT) // HALVES), transposed(np.arange(TRIADS), key.tonic)
    paths: list[list[int]] = [[]]
    scores = np.zeros(1)
    for fit_T in fit_HT[:, from_c]:
        next_scores = np.array([scores_of_the_next_triad(path, plan, harmony) for path in paths])
        totals = scores[:, None] + fit_T[None] + next_scores
        best = np.argsort(-totals, axis=None, kind="stable")[:_BEAM].tolist()
        paths, scores = [[*paths[each // TRIADS], each % TRIADS] for each in best], totals.ravel()[best]
    return from_c[paths[0]]
