"""Pitches as letters with accidentals, chosen by the key and by the notes around them.

A spelling is a place on the line of fifths, counted from C: G is 1, F is -1, F sharp is 6 and G flat is -6. The
distance between two places names their interval: 4 is a major third, and 8 a diminished fourth.
"""

import numpy as np
from numpy.typing import NDArray

from data_pipeline.music.keys import find_key_signature
from data_pipeline.music.pieces import Ints, Mask, Piece

_LETTERS = "FCGDAEB"
_FLATTEST, _SHARPEST = -15, 19
# How odd an interval looks, by its distance in fifths: in a chord, and from one note of a line to the next.
_IN_A_CHORD = np.array([0, 0, 0, 0, 0, 0.2, 0.3, 2, 1.5, 0.8, 1, 3, 4])
_IN_A_LINE = np.array([0, 0, 0, 0, 0, 0, 0.6, 1.2, 1.2, 1.2, 2, 3, 4])
# A note is spelt by where it goes more than by where it comes from: C, C sharp, D but D, D flat, C.
_LEAVING, _ARRIVING, _TOGETHER = 2.0, 0.7, 1.0
_KEY_PULL, _CONTEXT_PULL = 0.25, 0.5
_CONTEXT_NOTES = 16
_NEIGHBOURS = 10
_ROUNDS = 3


def spell(piece: Piece) -> Ints:
    """Each note's place on the line of fifths.

    A note with a `Spelling` keeps it. The others stay near the key and near the notes around them, and avoid
    augmented and diminished intervals. A piece without key signatures is spelt in the key of its notes.
    """
    if not len(piece):
        return np.zeros(0, np.int64)
    centre = _key_centres(piece)
    choices = (7 * piece.pitch[:, None] - _FLATTEST) % 12 + _FLATTEST + np.array([[0, 12, 24]])
    key_cost = np.where(choices <= _SHARPEST, _KEY_PULL * np.abs(choices - centre[:, None]), np.inf)
    written = _written(piece, choices) & (choices <= _SHARPEST)
    key_cost[written.any(1)[:, None] & ~written] = np.inf
    notes, order = np.arange(len(piece)), np.lexsort((piece.pitch, piece.start))
    place = choices[notes, key_cost.argmin(1)]

    (lower, upper), (earlier, later) = _chord_pairs(piece, order), _line_pairs(piece)
    links = [
        (np.append(lower, upper), np.append(upper, lower), _TOGETHER * _IN_A_CHORD),
        (earlier, later, _LEAVING * _IN_A_LINE),
        (later, earlier, _ARRIVING * _IN_A_LINE),
    ]
    pitch_class = piece.pitch % 12
    for _ in range(_ROUNDS):
        base_cost = key_cost + _CONTEXT_PULL * np.abs(choices - _context(place, order)[:, None])
        # One pitch class at a time, since two notes that both gave way to each other would clash again.
        for turn in np.argsort(np.bincount(pitch_class, minlength=12), kind="stable"):
            cost, movers = base_cost.copy(), pitch_class == turn
            for note, other, oddness in links:
                pairs = movers[note] & ~movers[other]
                distance = np.abs(choices[note[pairs]] - place[other[pairs], None])
                np.add.at(cost, note[pairs], oddness[np.minimum(distance, len(oddness) - 1)])
            place[movers] = choices[notes, cost.argmin(1)][movers]
    # A repeated note is spelt like its last repetition, which is the one that moves on.
    repeats = (piece.pitch[earlier] == piece.pitch[later]) & ~written.any(1)[earlier]
    for note, repetition in zip(earlier[repeats][::-1].tolist(), later[repeats][::-1].tolist(), strict=True):
        place[note] = place[repetition]
    return place


def note_name(place: int, pitch: int) -> tuple[str, int, int]:
    """The letter, alteration in semitones and octave of a pitch that is spelt at this place."""
    alteration, letter = divmod(place + 1, 7)
    return _LETTERS[letter], alteration, (pitch - alteration) // 12 - 1


def signature_alteration(letter: str, sharps: int) -> int:
    """The semitones by which a key signature raises a letter."""
    return (sharps - _LETTERS.index(letter) + 6) // 7


def _key_centres(piece: Piece) -> NDArray[np.float64]:
    """For each note, the middle of the twelve places that its key prefers. The leading note pulls minor sharpward."""
    keys = sorted(piece.arrangement.key_signatures) or [find_key_signature(piece)]
    centres = np.array([key.sharps + (3.4 if key.mode in ("minor", "aeolian") else 2.4) for key in keys])
    return centres[np.searchsorted([key.tick for key in keys[1:]], piece.start, "right")]


def _written(piece: Piece, choices: Ints) -> Mask:
    """Which of each note's choices has the letter that the musician wrote."""
    numbers = {letter: number for number, letter in enumerate(_LETTERS)}
    letters = {spelling[:3]: numbers.get(spelling.letter, -1) for spelling in piece.arrangement.spellings}
    notes = zip(piece.track.tolist(), piece.start.tolist(), piece.pitch.tolist(), strict=True)
    return (choices + 1) % 7 == np.array([letters.get(note, -1) for note in notes])[:, None]


def _context(place: Ints, order: Ints) -> NDArray[np.float64]:
    """The mean place of the notes just before and after each note."""
    total, rank = np.concatenate([[0], np.cumsum(place[order])]), np.argsort(order)
    first, stop = np.maximum(rank - _CONTEXT_NOTES, 0), np.minimum(rank + _CONTEXT_NOTES + 1, len(place))
    return (total[stop] - total[first]) / (stop - first)


def _chord_pairs(piece: Piece, order: Ints) -> tuple[Ints, Ints]:
    """Pairs of notes that sound together. `order` sorts the notes by their starts."""
    first = np.concatenate([order[:-step] for step in range(1, _NEIGHBOURS)])
    second = np.concatenate([order[step:] for step in range(1, _NEIGHBOURS)])
    together = piece.start[second] < piece.end[first]
    return first[together], second[together]


def _line_pairs(piece: Piece) -> tuple[Ints, Ints]:
    """Each note, and the nearest in pitch of those that its part plays next."""
    order = np.lexsort((piece.start, piece.track))
    track, start, pitch = piece.track[order], piece.start[order], piece.pitch[order]
    chord = np.cumsum(np.append(True, (np.diff(start) != 0) | (np.diff(track) != 0)))
    ahead = np.minimum(np.searchsorted(chord, chord + 1)[:, None] + np.arange(_NEIGHBOURS)[None], len(order) - 1)
    follows = (chord[ahead] == chord[:, None] + 1) & (track[ahead] == track[:, None])
    nearest = np.where(follows, np.abs(pitch[ahead] - pitch[:, None]), np.inf).argmin(1)
    linked = follows.any(1)
    return order[linked], order[ahead[np.arange(len(order)), nearest][linked]]
