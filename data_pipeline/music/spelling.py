"""Pitches as letters with accidentals, chosen by the key, by the chord symbols and by the notes around them.

A spelling is a place on the line of fifths, counted from C: G is 1, F is -1, F sharp is 6 and G flat is -6. Each note
has three candidates, such as D double flat, C and B sharp. A candidate costs more the further it is from the key, and
the more awkward its intervals with other notes are. Those depend on how the others are spelt, so each note keeps a
probability for each candidate, and these are updated in turn (mean-field annealing).

Suffixes: N notes, C candidates, P pairs of notes.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from data_pipeline.music.chord_symbols import chord_places, parse_chord
from data_pipeline.music.keys import find_key_signature, with_key_signatures
from data_pipeline.music.line_of_fifths import (
    ENHARMONIC,
    LETTERS,
    SHARP,
    SHARPEST,
    WITHOUT_DOUBLE_ACCIDENTALS,
    flattest_places,
    letters_and_alterations,
    note_name,
)
from data_pipeline.music.markings import Spelling
from data_pipeline.music.passage_keys import keys_by_passage, passage_numbers
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask, Piece, note_keys

_Floats = NDArray[np.float64]

_NUM_CANDIDATES = 3
# The cost of an interval, by its distance in fifths. The last also holds for any that is wider.
_HARMONIC_COSTS = np.array([0, 0, 0, 0, 0, 0.2, 0.3, 2, 2.5, 0.8, 1, 3, 4])
_MELODIC_COSTS = np.array([0, 0, 0, 0, 0, 0, 0.6, 1.2, 1.2, 1.2, 2, 3, 4])
# A note is spelt by where it goes more than by where it comes from: C, C sharp, D but D, D flat, C.
_WEIGHT_OF_THE_NEXT_NOTE = 3.0
_WEIGHT_OF_THE_PREVIOUS_NOTE = 0.4

# In fifths above the signature's major tonic.
_SCALE_START, _SCALE_END = -1, 5
_CENTRE_IN_MAJOR, _CENTRE_IN_MINOR = 2.4, 3.4
_LEADING_NOTE_IN_MINOR = 8

_COST_PER_FIFTH_FROM_THE_KEY = 0.25
_COST_PER_FIFTH_FROM_THE_CONTEXT = 0.5
_COST_OF_A_DOUBLE_ACCIDENTAL = 2.0
_BONUS_IN_THE_SCALE = 2.5
_BONUS_FOR_THE_LEADING_NOTE = 2.0

# A note's context is this many notes before it, and as many after.
_CONTEXT_NOTES = 32
# A note's partners in a chord or in a line are looked for among this many.
_NOTES_SEARCHED = 10
# One for each round. The first rounds leave notes undecided, or two misspelt notes would hold each other in place.
_TEMPERATURES = (3, 1.5, 0.7, 0.2)
# A played note may come this many ticks before its chord symbol.
_TICKS_BEFORE_A_CHORD = TICKS_PER_QUARTER // 16


class _Intervals(NamedTuple):
    """Pairs of notes, by index. Each `note` pays `costs[distance in fifths]` for its interval with the `other`."""

    note: Ints
    other: Ints
    costs: _Floats


def spell(piece: Piece) -> Ints:
    """Returns each note's place on the line of fifths.

    A note with a `Spelling` keeps it, and a tone of the chord symbol over it is spelt as in that chord. The others stay
    near the signature, the key of their passage and the notes around them, and avoid augmented and diminished
    intervals. A piece without key signatures is spelt in the key of its notes.
    """
    if not len(piece):
        return np.zeros(0, np.int64)
    sharps_N, is_minor_N = _keys(piece)
    place_NC = flattest_places(piece.pitch)[:, None] + ENHARMONIC * np.arange(_NUM_CANDIDATES)[None]
    key_cost_NC = _key_costs(place_NC, sharps_N, is_minor_N)
    # Composers spell a passage in a far key partly by that key, and partly by the signature that they have written.
    key_cost_NC = (key_cost_NC + _key_costs(place_NC, *_sounding_keys(piece, sharps_N, is_minor_N))) / 2

    is_given_NC = _given_candidates(piece, place_NC)
    is_free_N = np.count_nonzero(is_given_NC, axis=1) == 0
    is_allowed_NC = is_given_NC | is_free_N[:, None]
    key_cost_NC[~is_allowed_NC] = np.inf

    probability_NC = _anneal(piece, place_NC, key_cost_NC, sharps_N, is_free_N)
    return place_NC[np.arange(len(piece)), probability_NC.argmax(axis=1)]


def with_spellings(piece: Piece) -> Piece:
    """Returns the piece with a `Spelling` for every note."""
    notes = np.column_stack([piece.track, piece.start, piece.pitch, spell(piece)])
    spellings = []
    for track, start, pitch, place in notes.tolist():
        letter, _, _ = note_name(place, pitch)
        spellings.append(Spelling(track, start, pitch, letter))
    arrangement = dataclasses.replace(piece.arrangement, spellings=tuple(spellings))
    return dataclasses.replace(piece, arrangement=arrangement)


def letter_a_semitone_on(piece: Piece, note: int, direction: int) -> str:
    """Returns the letter that the note at index `note` gets when it moves a semitone up (1) or down (-1).

    It stays the same, unless the new pitch is in the key under another letter, or would need a double accidental.
    """
    piece = with_key_signatures(piece)
    sharps_N, _ = _keys(piece)
    with_the_same_letter = int(spell(piece)[note]) + SHARP * direction
    with_the_next_letter = with_the_same_letter - ENHARMONIC * direction
    next_is_in_the_key = _SCALE_START <= with_the_next_letter - sharps_N[note] <= _SCALE_END
    if next_is_in_the_key or with_the_same_letter not in WITHOUT_DOUBLE_ACCIDENTALS:
        place = with_the_next_letter
    else:
        place = with_the_same_letter
    letter, _, _ = note_name(place, pitch=0)
    return letter


def _keys(piece: Piece) -> tuple[Ints, Mask]:
    """Returns the sharps in each note's key signature, and whether its key is minor."""
    key_of_the_notes = find_key_signature(piece)
    keys = sorted(piece.arrangement.key_signatures) or [key_of_the_notes]
    is_minor = []
    for key in keys:
        mode = key.mode
        if not mode and key.sharps == key_of_the_notes.sharps:
            mode = key_of_the_notes.mode
        is_minor.append(mode in ("minor", "aeolian"))
    sharps = [key.sharps for key in keys]
    changes = [key.tick for key in keys[1:]]
    key_N = np.searchsorted(changes, piece.start, "right")
    return np.array(sharps)[key_N], np.array(is_minor)[key_N]


def _sounding_keys(piece: Piece, sharps_N: Ints, is_minor_N: Mask) -> tuple[Ints, Mask]:
    """Returns the written keys, with that of the passage wherever a piece modulates over one sharp from them."""
    passages = keys_by_passage(piece)
    if len(passages) == 1:
        return sharps_N, is_minor_N
    passage_N = passage_numbers(passages, piece.start)
    own_sharps_N = np.array([each.sharps for each in passages])[passage_N]
    is_own_minor_N = np.array([each.mode == "minor" for each in passages])[passage_N]
    is_far_N = np.abs(own_sharps_N - sharps_N) > 1
    return np.where(is_far_N, own_sharps_N, sharps_N), np.where(is_far_N, is_own_minor_N, is_minor_N)


def _key_costs(place_NC: Ints, sharps_N: Ints, is_minor_N: Mask) -> _Floats:
    """Returns what each candidate costs in its note's key. One that needs three accidentals costs infinity."""
    above_the_tonic_NC = place_NC - sharps_N[:, None]
    centre_N = np.where(is_minor_N, _CENTRE_IN_MINOR, _CENTRE_IN_MAJOR)
    cost_NC = _COST_PER_FIFTH_FROM_THE_KEY * np.abs(above_the_tonic_NC - centre_N[:, None])

    is_in_the_scale_NC = (above_the_tonic_NC >= _SCALE_START) & (above_the_tonic_NC <= _SCALE_END)
    cost_NC[is_in_the_scale_NC] -= _BONUS_IN_THE_SCALE
    is_the_leading_note_NC = is_minor_N[:, None] & (above_the_tonic_NC == _LEADING_NOTE_IN_MINOR)
    cost_NC[is_the_leading_note_NC] -= _BONUS_FOR_THE_LEADING_NOTE

    _, alteration_NC = letters_and_alterations(place_NC)
    cost_NC[np.abs(alteration_NC) > 1] += _COST_OF_A_DOUBLE_ACCIDENTAL
    cost_NC[place_NC > SHARPEST] = np.inf
    return cost_NC


def _given_candidates(piece: Piece, place_NC: Ints) -> Mask:
    """Returns a mask of the candidates that the piece dictates: by a note's `Spelling`, or else by a chord symbol."""
    is_written_NC = _has_the_written_letter(piece, place_NC) & (place_NC <= SHARPEST)
    has_a_spelling = is_written_NC.any(axis=1, keepdims=True)
    return np.where(has_a_spelling, is_written_NC, _is_a_chord_tone(piece, place_NC))


def _has_the_written_letter(piece: Piece, place_NC: Ints) -> Mask:
    """Returns a mask of the candidates that have the letter of their note's `Spelling`."""
    written = {(track, start, pitch): letter.upper() for track, start, pitch, letter in piece.arrangement.spellings}
    written_N = np.array([written.get(note, "") for note in note_keys(piece)])
    letter_number_NC, _ = letters_and_alterations(place_NC)
    letter_NC = np.array(list(LETTERS))[letter_number_NC]
    return letter_NC == written_N[:, None]


def _is_a_chord_tone(piece: Piece, place_NC: Ints) -> Mask:
    """Returns a mask of the candidates that are tones of the chord symbol over their note's start."""
    symbols = sorted(piece.arrangement.chord_symbols)
    ticks = [symbol.tick for symbol in symbols]
    # A note before the first symbol gets the empty text.
    texts = np.array(["", *(symbol.text for symbol in symbols)])
    text_N = texts[np.searchsorted(ticks, piece.start + _TICKS_BEFORE_A_CHORD, "right")]

    is_a_tone_NC = np.zeros(place_NC.shape, bool)
    for text in set(text_N.tolist()):
        if chord := parse_chord(text):
            is_under_it_N = text_N == text
            is_a_tone_NC[is_under_it_N] = np.isin(place_NC[is_under_it_N], chord_places(chord))
    return is_a_tone_NC


def _anneal(piece: Piece, place_NC: Ints, key_cost_NC: _Floats, sharps_N: Ints, is_free_N: Mask) -> _Floats:
    """Returns the probability of each candidate, once the free notes have adapted to the notes around them."""
    time_order = np.lexsort((piece.pitch, piece.start))
    first, second = _harmonic_pairs(piece, time_order)
    earlier, later = _melodic_pairs(piece, sharps_N)
    all_intervals = [
        _Intervals(first, second, _HARMONIC_COSTS),
        _Intervals(second, first, _HARMONIC_COSTS),
        _Intervals(earlier, later, _WEIGHT_OF_THE_NEXT_NOTE * _MELODIC_COSTS),
        _Intervals(later, earlier, _WEIGHT_OF_THE_PREVIOUS_NOTE * _MELODIC_COSTS),
    ]
    class_N = piece.pitch % 12
    group_N = _groups_spelt_alike(class_N, is_free_N, np.append(first, earlier), np.append(second, later))
    group_size_N = np.bincount(group_N)[group_N]

    probability_NC = _softmin(key_cost_NC / _TEMPERATURES[0])
    for temperature in _TEMPERATURES:
        expected_place_N = (probability_NC * place_NC).sum(axis=1)
        context_N = sharps_N + _moving_average(expected_place_N - sharps_N, time_order)
        context_cost_NC = _COST_PER_FIFTH_FROM_THE_CONTEXT * np.abs(place_NC - context_N[:, None])
        # A group pays the mean of its notes' own costs, and the sum of the costs of their intervals.
        own_cost_NC = (key_cost_NC + context_cost_NC) / group_size_N[:, None]

        # The notes of one pitch class are updated together, while all others stand still.
        for pitch_class in np.unique(class_N[is_free_N]):
            is_updated_N = is_free_N & (class_N == pitch_class)
            group_costs = np.zeros(place_NC.shape)
            np.add.at(group_costs, group_N[is_updated_N], own_cost_NC[is_updated_N])
            for intervals in all_intervals:
                note_P, cost_PC = _expected_costs(intervals, is_updated_N, place_NC, probability_NC)
                np.add.at(group_costs, group_N[note_P], cost_PC)
            probability_NC[is_updated_N] = _softmin(group_costs[group_N[is_updated_N]] / temperature)
    return probability_NC


def _expected_costs(
    intervals: _Intervals, is_updated_N: Mask, place_NC: Ints, probability_NC: _Floats
) -> tuple[Ints, _Floats]:
    """For each interval from an updated note to one that is not, returns that note and its candidates' mean costs."""
    counts = is_updated_N[intervals.note] & ~is_updated_N[intervals.other]
    note_P, other_P = intervals.note[counts], intervals.other[counts]
    distance_PCC = np.abs(place_NC[note_P, :, None] - place_NC[other_P, None, :])
    cost_PCC = intervals.costs.take(distance_PCC, mode="clip")
    return note_P, (cost_PCC * probability_NC[other_P, None, :]).sum(axis=-1)


def _softmin(cost_NC: _Floats) -> _Floats:
    """Returns probabilities in proportion to exp(-cost)."""
    weight_NC = np.exp(cost_NC.min(axis=1, keepdims=True) - cost_NC)
    return weight_NC / weight_NC.sum(axis=1, keepdims=True)


def _groups_spelt_alike(class_N: Ints, is_free_N: Mask, first_P: Ints, second_P: Ints) -> Ints:
    """Returns a label for each note. Free notes that repeat or double one another share a label, and so a spelling."""
    is_alike_P = (class_N[first_P] == class_N[second_P]) & is_free_N[first_P] & is_free_N[second_P]
    return _connected_components(len(class_N), first_P[is_alike_P], second_P[is_alike_P])


def _connected_components(num_notes: int, first_P: Ints, second_P: Ints) -> Ints:
    """Returns a label for each note, which is the same for notes that a chain of pairs joins."""
    # SciPy can do this, but importing it would take a tenth of a sampling command's time.
    label_N = np.arange(num_notes)
    while (label_N[first_P] != label_N[second_P]).any():
        # A label is a note's index. Point the higher of each pair at the lower, and follow the pointers to their ends.
        higher_P = np.maximum(label_N[first_P], label_N[second_P])
        lower_P = np.minimum(label_N[first_P], label_N[second_P])
        np.minimum.at(label_N, higher_P, lower_P)
        while (label_N != label_N[label_N]).any():
            label_N = label_N[label_N]
    return label_N


def _moving_average(value_N: _Floats, time_order: Ints) -> _Floats:
    """Returns for each note the mean value of itself and of the `_CONTEXT_NOTES` on either side in time."""
    running_total = np.concatenate([[0], np.cumsum(value_N[time_order])])
    rank_N = np.argsort(time_order)
    first_N = np.maximum(rank_N - _CONTEXT_NOTES, 0)
    stop_N = np.minimum(rank_N + _CONTEXT_NOTES + 1, len(value_N))
    return (running_total[stop_N] - running_total[first_N]) / (stop_N - first_N)


def _harmonic_pairs(piece: Piece, time_order: Ints) -> tuple[Ints, Ints]:
    """Returns the indices of the pairs of notes that sound together."""
    lags = range(1, _NOTES_SEARCHED)
    first = np.concatenate([time_order[:-lag] for lag in lags])
    second = np.concatenate([time_order[lag:] for lag in lags])
    overlap = piece.start[second] < piece.end[first]
    return first[overlap], second[overlap]


def _melodic_pairs(piece: Piece, sharps_N: Ints) -> tuple[Ints, Ints]:
    """Returns the indices of notes, and for each the nearest in pitch of those that its track plays next.

    No pair crosses a change of key signature.
    """
    order = np.lexsort((piece.start, piece.track))
    track, start, pitch = piece.track[order], piece.start[order], piece.pitch[order]
    # The notes that start together in a track share an onset number.
    starts_an_onset = np.append(True, (np.diff(start) != 0) | (np.diff(track) != 0))
    onset = np.cumsum(starts_an_onset)

    # Each row holds the notes from the next onset on.
    first_of_the_next_onset = np.searchsorted(onset, onset + 1)
    ahead = first_of_the_next_onset[:, None] + np.arange(_NOTES_SEARCHED)[None]
    ahead = np.minimum(ahead, len(piece) - 1)
    comes_next = (onset[ahead] == onset[:, None] + 1) & (track[ahead] == track[:, None])
    leap = np.where(comes_next, np.abs(pitch[ahead] - pitch[:, None]), np.inf)
    nearest = ahead[np.arange(len(piece)), leap.argmin(axis=1)]

    following = order[nearest]
    is_a_pair = comes_next.any(axis=1) & (sharps_N[order] == sharps_N[following])
    return order[is_a_pair], following[is_a_pair]
