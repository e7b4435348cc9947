"""The key of each passage of a melody or of several parts. Times are ticks.

The music under one key signature has a home key. Each of its bars gets a score in that key and in every major and
minor one, and the Viterbi algorithm picks the best sequence. A change costs least where a phrase has just ended.

Suffixes: S stretches, which are bars cut at the ends of phrases, K keys, P the twelve pitch classes.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from data_pipeline.music.harmony_analysis import best_path
from data_pipeline.music.intervals import FIFTH, MAJOR_SEVENTH, MAJOR_THIRD, SEMITONE
from data_pipeline.music.keys import (
    MODES,
    Tonality,
    home_key,
    is_a_blues,
    tonic_and_minor,
    triad,
    usual_sharps,
    with_key_signatures,
    with_scale_of_notes,
)
from data_pipeline.music.line_of_fifths import ENHARMONIC, place_name
from data_pipeline.music.markings import KeySignature
from data_pipeline.music.phrase_ends import fermata_spans, first_full_bar, phrase_ends
from data_pipeline.music.pieces import NUM_PITCHES, TICKS_PER_QUARTER, Ints, Mask, Piece, take
from data_pipeline.music.progressions import NO_CHORDS, Progression, has_class
from data_pipeline.music.scales import parse_scale, scale_signature
from data_pipeline.music.timing import bar_starts

# How often a passage that stays in its key has each note, by semitones above the tonic.
_SHARES = {
    "major": (17, 0.4, 14, 0.4, 16, 12, 0.5, 17, 0.4, 11, 0.5, 10),
    "minor": (17, 0.4, 14, 15, 0.5, 13, 0.5, 17, 8, 2, 4, 9),
}
# A tune that is at home may waver between two sixths or two sevenths.
_SHARES_AT_HOME = {
    "major": (17, 0.4, 14, 0.4, 16, 12, 0.5, 17, 0.4, 11, 2, 10),
    "minor": (17, 0.4, 14, 15, 0.5, 13, 0.5, 17, 8, 3, 6, 7),
    "aeolian": (17, 0.4, 14, 15, 0.5, 13, 0.4, 17, 7, 4, 12, 1),
    "dorian": (17, 0.3, 14, 14, 0.8, 13, 0.4, 17, 3, 7, 12, 2),
    "mixolydian": (17, 0.3, 13, 2, 13, 13, 0.4, 17, 0.3, 10, 11, 5),
}
# Costs and bonuses are log-odds. These are of a change of key after the end of a phrase, and at any other barline.
_COST_BETWEEN_PHRASES, _COST_WITHIN_A_PHRASE = 2.0, 4.0
# For each stretch away from home, in a key whose signature differs by at most one sharp, and in any other.
_COST_OF_A_NEAR_KEY, _COST_OF_A_FAR_KEY = 0.3, 0.5
# For opening in the home key, and for closing in it.
_BONUS_AT_THE_ENDS = 3.5
# For a phrase whose lowest last note is the tonic, or the third of a major key.
_BONUS_FOR_A_TONIC, _BONUS_FOR_A_THIRD = 2.5, 1.0
# A stretch says no more than this many quarter notes would, however many parts play.
_MOST_EVIDENCE = 10
# A note that only dips a semitone is an ornament, and says little about the key.
_WEIGHT_OF_A_NEIGHBOUR = 0.25
# A key must last so many bars, or fewer if a phrase ends on its chord. Anything shorter is only a chromatic chord.
_FEWEST_BARS, _FEWEST_BARS_WITH_A_CLOSE = 4, 1.5


class Passage(NamedTuple):
    """From `start` on, the music is in `key`, which has so many `sharps` and a `name` such as "Ab major"."""

    start: int
    key: Tonality
    sharps: int
    name: str

    @property
    def mode(self) -> str:
        """The name without its tonic, such as "major" or "dorian"."""
        return self.name.partition(" ")[2]

    @classmethod
    def of(cls, start: int, key: Tonality, sharps: int) -> "Passage":
        """Returns a passage that is named by its tonic's place in a signature of so many sharps."""
        above_the_flattest = (FIFTH * key.tonic - (sharps - 1)) % ENHARMONIC
        mode = MODES[above_the_flattest] if above_the_flattest < len(MODES) else "chromatic"
        return cls(start, key, sharps, f"{place_name(sharps - 1 + above_the_flattest)} {mode}")

    @classmethod
    def of_scale(cls, scale: str) -> "Passage":
        """Returns a passage from tick 0 in a scale such as "D dorian"."""
        fifths, kind = parse_scale(scale)
        signature = scale_signature(scale)
        return cls(0, Tonality.of_scale(scale), signature.sharps if signature else 0, f"{place_name(fifths)} {kind}")


def keys_by_passage(
    quantised: Piece, scale: str | None = None, is_a_tune: bool = False, chords: Progression = NO_CHORDS
) -> tuple[Passage, ...]:
    """Returns a passage from tick 0, and one more for each change of key, whether or not a signature shows it.

    Music that has no note outside its home key's signature stays in that key.

    Args:
      quantised: at least one note, on a grid and with true barlines. The key changes at a bar or after a phrase.
      scale: such as "D dorian". If given, it holds throughout.
      is_a_tune: takes a last note outside the key's chord for the tonic of a mode.
      chords: their tones count as notes.
    """
    if scale:
        return (Passage.of_scale(scale),)
    signatures = with_key_signatures(quantised).arrangement.key_signatures
    section = np.searchsorted([each.tick for each in signatures], quantised.start, "right") - 1
    closes = _closes(quantised)
    passages: list[Passage] = []
    for number in np.unique(section):
        passages += _passages_under(signatures[number], take(quantised, section == number), closes, chords, is_a_tune)
    return joined([passages[0]._replace(start=0), *passages[1:]])


def nearest_key(tonic: int, is_minor: bool, sharps: int) -> Passage:
    """Returns a passage from tick 0 in a major or minor key, as a piece of so many sharps would write it."""
    (signature,) = (key for key in _all_keys(sharps) if tonic_and_minor(key) == (tonic, is_minor))
    return Passage.of(0, Tonality.of_signature(signature), signature.sharps)


def joined(passages: Sequence[Passage]) -> tuple[Passage, ...]:
    """Returns the passages without those that go on in the key of the one before."""
    return tuple(next(alike) for _, alike in itertools.groupby(passages, lambda each: (each.key, each.sharps)))


def passage_at(passages: Sequence[Passage], tick: int) -> Passage:
    """Returns the passage that holds a tick."""
    return passages[int(passage_numbers(passages, tick))]


def passage_numbers(passages: Sequence[Passage], ticks: ArrayLike) -> Ints:
    """Returns the index of the passage that holds each tick."""
    return np.searchsorted([each.start for each in passages[1:]], ticks, "right")


class _Closes(NamedTuple):
    """The start and the end of each phrase's last note, and the pitch class of the lowest note that sounds with it."""

    start: Ints
    end: Ints
    lowest: Ints


def _closes(piece: Piece) -> _Closes:
    rows = []
    for start, end in [*phrase_ends(piece, fermata_spans(piece)), (piece.start.max(), piece.end.max())]:
        lowest = piece.pitch[(piece.start <= start) & (start < piece.end)].min(initial=NUM_PITCHES)
        rows.append((start, end, lowest % 12))
    return _Closes._make(np.array(rows, np.int64).T)


def _passages_under(
    signature: KeySignature, notes: Piece, closes: _Closes, chords: Progression, is_a_tune: bool
) -> list[Passage]:
    """Returns the passages of the notes that stand under one key signature."""
    home = home_key(notes, signature)
    # A mode is not left for the major or minor key with the same tonic and third.
    keys = [home, *(key for key in _all_keys(home.sharps) if tonic_and_minor(key) != tonic_and_minor(home))]
    cuts = np.union1d(bar_starts(notes.arrangement, notes.end.max()), closes.end)
    starts, stretch_N = np.unique(cuts[np.searchsorted(cuts, notes.start, "right") - 1], return_inverse=True)
    heard_SP = _heard(notes, starts, stretch_N, closes, chords)

    key_S = np.zeros(len(starts), np.int64)
    if home.mode in _SHARES_AT_HOME and _has_an_accidental(heard_SP, home).any() and not is_a_blues(notes, signature):
        own_closes = _Closes._make(field[np.isin(closes.start, notes.start)] for field in closes)
        edges, bar = np.append(starts, notes.end.max()), first_full_bar(notes).full_length
        key_S = _likeliest_keys(keys, heard_SP, edges, own_closes, bar)

    passages = []
    starts[0] = signature.tick
    for stretch in np.flatnonzero(np.diff(key_S, prepend=-1)):
        number = key_S[stretch]
        ends_the_tune = is_a_tune and number == key_S[-1] == 0
        in_this_key = take(notes, key_S[stretch_N] == number)
        key = with_scale_of_notes(Tonality.of_signature(keys[number]), in_this_key, ends_the_tune)
        passages.append(Passage.of(int(starts[stretch]), key, keys[number].sharps))
    return passages


def _all_keys(near: int) -> list[KeySignature]:
    """Returns the major and minor keys, each with the signature that suits a piece of so many sharps."""
    return [KeySignature(0, usual_sharps(each, near), mode) for each in range(12) for mode in ("major", "minor")]


def _heard(notes: Piece, starts: Ints, stretch_N: Ints, closes: _Closes, chords: Progression) -> np.ndarray:
    """Returns how much of each pitch class each stretch has. A quarter note counts 1, and so does a chord's tone."""
    weight_N = np.sqrt(np.minimum((notes.end - notes.start) / TICKS_PER_QUARTER, 2))
    weight_N[_lower_neighbours(notes, closes.start)] *= _WEIGHT_OF_A_NEIGHBOUR
    heard_SP = np.zeros((len(starts), 12))
    np.add.at(heard_SP, (stretch_N, notes.pitch % 12), weight_N)
    tones_S = np.zeros(len(starts), np.int64)
    np.bitwise_or.at(tones_S, stretch_N, chords.tones_at(notes.start))
    heard_SP += has_class(tones_S[:, None], np.arange(12)[None])
    return heard_SP * np.minimum(_MOST_EVIDENCE / heard_SP.sum(1, keepdims=True), 1)


def _lower_neighbours(notes: Piece, last_notes: Ints) -> Ints:
    """Returns the notes that lie a semitone under those on either side in their part, unless they lead to a close."""
    order = np.lexsort((notes.start, notes.track))
    step = np.diff(notes.pitch[order])
    dips = (step[:-1] == -SEMITONE) & (step[1:] == SEMITONE)
    return order[1:-1][dips & ~np.isin(notes.start[order[2:]], last_notes)]


def _has_an_accidental(heard_SP: np.ndarray, key: KeySignature) -> Mask:
    """Returns a mask of the stretches that have a note outside a key's signature."""
    outside = FIFTH * np.arange(key.sharps + 6, key.sharps + 11) % 12
    return np.asarray(heard_SP[:, outside].any(1))


def _likeliest_keys(keys: Sequence[KeySignature], heard_SP: np.ndarray, edges: Ints, closes: _Closes, bar: int) -> Ints:
    """Returns an index into `keys` for each stretch between two `edges`. The first key is the home."""
    starts = edges[:-1]
    opens_a_phrase_S = np.isin(np.arange(len(starts)), np.searchsorted(starts, closes.end))
    fit_SK = _fit(keys, heard_SP) + _bonus_for_closes(keys, heard_SP, starts, closes, np.cumsum(opens_a_phrase_S))
    follows_an_upbeat_S = np.append(False, (opens_a_phrase_S & (np.diff(edges) < bar))[:-1])
    cost_S = np.where(opens_a_phrase_S | follows_an_upbeat_S, _COST_BETWEEN_PHRASES, _COST_WITHIN_A_PHRASE)
    while True:
        key_S = best_path(fit_SK, cost_S)
        changes = np.flatnonzero(np.diff(key_S, prepend=-1, append=-1))
        brief = [
            (first, stop)
            for first, stop in itertools.pairwise(changes)
            if key_S[first] and _is_brief(keys[key_S[first]], edges[first], edges[stop], closes, bar)
        ]
        if len(changes) == 2 or not brief:
            return key_S
        # Each brief passage must now share its key with the neighbour that suits it better.
        for first, stop in brief:
            fit_K = fit_SK[first:stop].sum(0)
            joins_the_next = not first or (stop < len(starts) and fit_K[key_S[stop]] > fit_K[key_S[first - 1]])
            cost_S[stop if joins_the_next else first] = np.inf


def _fit(keys: Sequence[KeySignature], heard_SP: np.ndarray) -> np.ndarray:
    """Returns the log-odds of each stretch's notes in each key, less the cost of being away from home."""
    tonic_K = [tonic_and_minor(key)[0] for key in keys]
    has_a_leading_note = heard_SP[:, (tonic_K[0] + MAJOR_SEVENTH) % 12].any()
    mode = "aeolian" if keys[0].mode == "minor" and not has_a_leading_note else keys[0].mode
    shares = [_SHARES_AT_HOME[mode], *(_SHARES[key.mode] for key in keys[1:])]
    shares_KP = np.array([np.roll(each, tonic) for each, tonic in zip(shares, tonic_K, strict=True)])
    fit_SK = heard_SP @ np.log(shares_KP / shares_KP.sum(1, keepdims=True)).T
    is_near_K = np.array([abs(key.sharps - keys[0].sharps) <= 1 for key in keys])
    fit_SK[:, 1:] -= np.where(is_near_K, _COST_OF_A_NEAR_KEY, _COST_OF_A_FAR_KEY)[None, 1:]
    fit_SK[[0, -1], 0] += _BONUS_AT_THE_ENDS
    return fit_SK


def _bonus_for_closes(
    keys: Sequence[KeySignature], heard_SP: np.ndarray, starts: Ints, closes: _Closes, phrase_S: Ints
) -> np.ndarray:
    """Returns for each stretch and key the bonus for a phrase that ends there on the key's tonic or major third."""
    tonic_K, is_minor_K = np.transpose([tonic_and_minor(key) for key in keys])
    major_third_K = np.where(is_minor_K, -1, (tonic_K + MAJOR_THIRD) % 12)
    has_home_signature_K = np.array([key.sharps == keys[0].sharps for key in keys])
    leaves_home_S = np.isin(phrase_S, phrase_S[_has_an_accidental(heard_SP, keys[0])])
    bonus_SK = np.zeros((len(starts), len(keys)))
    for stretch, lowest in zip(np.searchsorted(starts, closes.start, "right") - 1, closes.lowest, strict=True):
        # Without an accidental, a phrase that ends on the fifth is a half close at home.
        may_close_K = has_home_signature_K | leaves_home_S[stretch]
        bonus_SK[stretch, may_close_K & (tonic_K == lowest)] = _BONUS_FOR_A_TONIC
        bonus_SK[stretch, may_close_K & (major_third_K == lowest)] = _BONUS_FOR_A_THIRD
    return bonus_SK


def _is_brief(key: KeySignature, start: int, end: int, closes: _Closes, bar: int) -> bool:
    """Returns whether a passage is too short to establish its key."""
    is_within = (closes.start >= start) & (closes.start < end)
    has_a_close = has_class(triad(*tonic_and_minor(key)), closes.lowest[is_within]).any()
    return end - start < bar * (_FEWEST_BARS_WITH_A_CLOSE if has_a_close else _FEWEST_BARS)
