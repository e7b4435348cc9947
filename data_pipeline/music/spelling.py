"""Pitches as letters with accidentals, chosen by the key, by the chord symbols and by the notes around them.

A spelling is a place on the line of fifths, counted from C: G is 1, F is -1, F sharp is 6 and G flat is -6. The
distance between two places names their interval: 4 is a major third, and 8 a diminished fourth.
"""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from data_pipeline.music.chord_symbols import Chord, parse_chord
from data_pipeline.music.keys import find_key_signature, with_key_signatures
from data_pipeline.music.markings import Spelling
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask, Piece, note_keys

_LETTERS = "FCGDAEB"
_FLATTEST, _SHARPEST = -15, 19
# How odd an interval looks, by its distance in fifths: in a chord, and from one note of a line to the next.
_IN_A_CHORD = np.array([0, 0, 0, 0, 0, 0.2, 0.3, 2, 2.5, 0.8, 1, 3, 4])
_IN_A_LINE = np.array([0, 0, 0, 0, 0, 0, 0.6, 1.2, 1.2, 1.2, 2, 3, 4])
# A note is spelt by where it goes more than by where it comes from: C, C sharp, D but D, D flat, C.
_LEAVING, _ARRIVING, _TOGETHER = 3.0, 0.4, 1.0
_KEY_PULL, _CONTEXT_PULL = 0.25, 0.5
# In fifths above the signature's major tonic: the middle of a key's notes, and a minor key's leading note.
_MAJOR_CENTRE, _MINOR_CENTRE, _LEADING_NOTE = 2.4, 3.4, 8
_LEADING_NOTE_PULL, _SCALE_PULL = 2.0, 2.5
_DOUBLE_ACCIDENTAL = 2.0
_CONTEXT_NOTES = 32
_NEIGHBOURS = 10
_TEMPERATURES = (3, 1.5, 0.7, 0.2)
# The places that need at most one accidental: F flat to B sharp.
_PLAIN = range(-8, 13)
# In fifths above a chord's root: the usual name of each of the twelve intervals, such as a minor third for three.
_INTERVALS = (0, -5, 2, -3, 4, -1, -6, 1, 8, 3, -2, 5)
_MINOR_THIRD, _MAJOR_THIRD, _TRITONE, _FIFTH, _MINOR_SIXTH, _MAJOR_SIXTH = 3, 4, 6, 7, 8, 9
# A played note may come this many ticks before its chord.
_EARLY = TICKS_PER_QUARTER // 16


def spell(piece: Piece) -> Ints:
    """Returns each note's place on the line of fifths.

    A note with a `Spelling` keeps it, and a tone of the chord symbol over it is spelt as in that chord. The others stay
    near the key and near the notes around them, and avoid augmented and diminished intervals. A piece without key
    signatures is spelt in the key of its notes.
    """
    if not len(piece):
        return np.zeros(0, np.int64)
    sharps, minor = _keys(piece)
    choices = (7 * piece.pitch[:, None] - _FLATTEST) % 12 + _FLATTEST + np.array([[0, 12, 24]])
    key_cost = np.where(choices <= _SHARPEST, _key_costs(choices - sharps[:, None], minor[:, None]), np.inf)
    key_cost += _DOUBLE_ACCIDENTAL * (np.abs((choices + 1) // 7) > 1)
    written = _written(piece, choices) & (choices <= _SHARPEST)
    written |= _in_its_chord(piece, choices) & ~written.any(1, keepdims=True)
    key_cost[written.any(1)[:, None] & ~written] = np.inf
    order = np.lexsort((piece.pitch, piece.start))
    (lower, upper), (earlier, later) = _chord_pairs(piece, order), _line_pairs(piece, sharps)
    links = [
        (np.append(lower, upper), np.append(upper, lower), _TOGETHER * _IN_A_CHORD),
        (earlier, later, _LEAVING * _IN_A_LINE),
        (later, earlier, _ARRIVING * _IN_A_LINE),
    ]
    pitch_class, free = piece.pitch % 12, ~written.any(1)
    # Repeated and doubled notes share one spelling.
    first, second = np.append(lower, earlier), np.append(upper, later)
    alike = (pitch_class[first] == pitch_class[second]) & free[first] & free[second]
    group = _connected(len(piece), first[alike], second[alike])

    # Beliefs harden by degrees, since two notes that had both been misspelt would hold each other in place.
    belief = _softmin(key_cost / _TEMPERATURES[0])
    for temperature in _TEMPERATURES:
        context = sharps + _context((belief * choices).sum(1) - sharps, order)
        own_cost = (key_cost + _CONTEXT_PULL * np.abs(choices - context[:, None])) / np.bincount(group)[group, None]
        for turn in np.unique(pitch_class[free]):
            cost, movers = np.zeros(choices.shape), free & (pitch_class == turn)
            np.add.at(cost, group[movers], own_cost[movers])
            for notes, others, oddness in links:
                pairs = movers[notes] & ~movers[others]
                note, other = notes[pairs], others[pairs]
                distance = np.minimum(np.abs(choices[note, :, None] - choices[other, None]), len(oddness) - 1)
                np.add.at(cost, group[note], (oddness[distance] * belief[other, None]).sum(-1))
            belief[movers] = _softmin(cost[group[movers]] / temperature)
    return choices[np.arange(len(piece)), belief.argmax(1)]


def with_spellings(piece: Piece) -> Piece:
    """Returns the piece with a `Spelling` for every note."""
    notes = np.stack([piece.track, piece.start, piece.pitch, spell(piece)], 1).tolist()
    spellings = tuple(Spelling(track, start, pitch, note_name(place, pitch)[0]) for track, start, pitch, place in notes)
    return dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, spellings=spellings))


def letter_a_semitone_on(piece: Piece, note: int, direction: int) -> str:
    """Returns the letter of a note that is sharpened by 1, or flattened by -1.

    It stays the same, unless the new pitch is in the key under another, or would need a double accidental.
    """
    piece = with_key_signatures(piece)
    altered = int(spell(piece)[note]) + 7 * direction
    renamed, sharps = altered - 12 * direction, int(_keys(piece)[0][note])
    is_in_the_key = -1 <= renamed - sharps <= 5
    return note_name(renamed if is_in_the_key or altered not in _PLAIN else altered, 0)[0]


def note_name(place: int, pitch: int) -> tuple[str, int, int]:
    """Returns the letter, alteration in semitones and octave of a pitch that is spelt at this place."""
    alteration, letter = divmod(place + 1, 7)
    return _LETTERS[letter], alteration, (pitch - alteration) // 12 - 1


def signature_alteration(letter: str, sharps: int) -> int:
    """Returns the semitones by which a key signature raises a letter."""
    return (sharps - _LETTERS.index(letter) + 6) // 7


def _keys(piece: Piece) -> tuple[Ints, Mask]:
    """Returns each note's key signature, and whether it is minor. One without a mode is minor if the notes say so."""
    found = find_key_signature(piece)
    keys = sorted(piece.arrangement.key_signatures) or [found]
    modes = [key.mode or (found.mode if key.sharps == found.sharps else "") for key in keys]
    in_force = np.searchsorted([key.tick for key in keys[1:]], piece.start, "right")
    return np.array([key.sharps for key in keys])[in_force], np.isin(modes, ("minor", "aeolian"))[in_force]


def _key_costs(in_key: Ints, minor: Mask) -> NDArray[np.float64]:
    """Returns how foreign places are to a key, when counted from its signature's major tonic."""
    distance = np.abs(in_key - np.where(minor, _MINOR_CENTRE, _MAJOR_CENTRE))
    in_scale, leads = (in_key >= -1) & (in_key <= 5), minor & (in_key == _LEADING_NOTE)
    return _KEY_PULL * distance - _SCALE_PULL * in_scale - _LEADING_NOTE_PULL * leads


def _written(piece: Piece, choices: Ints) -> Mask:
    """Returns which of each note's choices has the letter that the musician wrote."""
    numbers = {letter: number for number, letter in enumerate(_LETTERS)}
    letters = {spelling[:3]: numbers.get(spelling.letter.upper(), -1) for spelling in piece.arrangement.spellings}
    notes = note_keys(piece)
    return (choices + 1) % 7 == np.array([letters.get(note, -1) for note in notes])[:, None]


def _in_its_chord(piece: Piece, choices: Ints) -> Mask:
    """Returns which of each note's choices is a tone of the chord symbol over its start."""
    symbols, is_a_tone = sorted(piece.arrangement.chord_symbols), np.zeros(choices.shape, bool)
    in_force = np.searchsorted([symbol.tick for symbol in symbols], piece.start + _EARLY, "right")
    texts = np.array(["", *(symbol.text for symbol in symbols)])[in_force]
    for text in set(texts.tolist()):
        if chord := parse_chord(text):
            is_a_tone[texts == text] = np.isin(choices[texts == text], chord_places(chord))
    return is_a_tone


def chord_places(chord: Chord) -> list[int]:
    """Returns the places of a chord's tones, but for those that would need a double accidental."""
    root = _place_of(chord.root)
    steps = {step for step in range(12) if chord._replace(bass="").tones >> (7 * root + step) % 12 & 1}
    fifths = {step: _INTERVALS[step] for step in steps}
    # Beside the plain third or fifth, these are a sharp ninth, a sharp eleventh and a flat thirteenth.
    for step, beside, shift in ((_MINOR_THIRD, _MAJOR_THIRD, 12), (_TRITONE, _FIFTH, 12), (_MINOR_SIXTH, _FIFTH, -12)):
        if {step, beside} <= steps:
            fifths[step] += shift
    if chord.kind == "diminished-seventh" and _MAJOR_SIXTH in steps:
        fifths[_MAJOR_SIXTH] -= 12
    places = [root + interval for interval in fifths.values()]
    if chord.bass and all((_place_of(chord.bass) - place) % 12 for place in places):
        places.append(_place_of(chord.bass))
    return [place for place in places if place in _PLAIN]


def _place_of(name: str) -> int:
    return _LETTERS.index(name[0]) - 1 + 7 * (name.count("#") - name.count("b"))


def _softmin(costs: NDArray[np.float64]) -> NDArray[np.float64]:
    weights = np.exp(costs.min(1, keepdims=True) - costs)
    return weights / weights.sum(1, keepdims=True)


def _connected(count: int, first: Ints, second: Ints) -> Ints:
    """Returns a label for each of `count` notes, which is the same for notes that a chain of pairs joins."""
    # SciPy can do this, but importing it would take a tenth of a sampling command's time.
    label = np.arange(count)
    while (label[first] != label[second]).any():
        np.minimum.at(label, np.maximum(label[first], label[second]), np.minimum(label[first], label[second]))
        while (label != label[label]).any():
            label = label[label]
    return label


def _context(place: NDArray[np.float64], order: Ints) -> NDArray[np.float64]:
    """Returns the mean place of the notes just before and after each note."""
    total, rank = np.concatenate([[0], np.cumsum(place[order])]), np.argsort(order)
    first, stop = np.maximum(rank - _CONTEXT_NOTES, 0), np.minimum(rank + _CONTEXT_NOTES + 1, len(place))
    return (total[stop] - total[first]) / (stop - first)


def _chord_pairs(piece: Piece, order: Ints) -> tuple[Ints, Ints]:
    """Returns the pairs of notes that sound together. `order` sorts the notes by their starts."""
    first = np.concatenate([order[:-step] for step in range(1, _NEIGHBOURS)])
    second = np.concatenate([order[step:] for step in range(1, _NEIGHBOURS)])
    together = piece.start[second] < piece.end[first]
    return first[together], second[together]


def _line_pairs(piece: Piece, sharps: Ints) -> tuple[Ints, Ints]:
    """Returns each note paired with the nearest in pitch of those that its part plays next, within one key."""
    order = np.lexsort((piece.start, piece.track))
    track, start, pitch = piece.track[order], piece.start[order], piece.pitch[order]
    chord = np.cumsum(np.append(True, (np.diff(start) != 0) | (np.diff(track) != 0)))
    ahead = np.minimum(np.searchsorted(chord, chord + 1)[:, None] + np.arange(_NEIGHBOURS)[None], len(order) - 1)
    follows = (chord[ahead] == chord[:, None] + 1) & (track[ahead] == track[:, None])
    nearest = np.where(follows, np.abs(pitch[ahead] - pitch[:, None]), np.inf).argmin(1)
    following = order[ahead[np.arange(len(order)), nearest]]
    linked = follows.any(1) & (sharps[order] == sharps[following])
    return order[linked], following[linked]
