"""Clefs, chosen by the instrument and by where its notes lie."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music import general_midi
from data_pipeline.music.pieces import Ints


class Clef(NamedTuple):
    """As MusicXML gives it, and the pitch on the staff's middle line."""

    sign: str
    line: int
    octave_change: int
    middle: int


TREBLE, TREBLE_8VB, TREBLE_8VA = Clef("G", 2, 0, 71), Clef("G", 2, -1, 59), Clef("G", 2, 1, 83)
ALTO, TENOR = Clef("C", 3, 0, 60), Clef("C", 4, 0, 57)
BASS, BASS_8VB = Clef("F", 4, 0, 50), Clef("F", 4, -1, 38)

# Words in a part's name, programs, and the clefs that such an instrument reads, its usual one first.
_INSTRUMENTS: tuple[tuple[str, list[int], tuple[Clef, ...]], ...] = (
    (r"viola\b|violas|bratsche|\bvla\b", [general_midi.VIOLA], (ALTO, TREBLE)),
    (r"double bass|[ck]ontraba|bass guitar", [general_midi.DOUBLE_BASS, *general_midi.BASS_GUITARS], (BASS_8VB,)),
    (r"cell[oi]|\bvc\b|bassoon|fagott|trombone", [general_midi.CELLO, 57, 70], (BASS, TENOR, TREBLE)),
    (r"guitar", [*general_midi.GUITARS, 105], (TREBLE_8VB,)),
    (r"piccolo", [72], (TREBLE_8VA,)),
    (r"violin|violon\b|flute|oboe", [general_midi.VIOLIN, 68, 73, 110], (TREBLE,)),
)
_SINGERS = ((r"\bt[eé]nor", TREBLE_8VB), (r"\bbass|\bbar[iy]ton", BASS), (r"\bsopran|\balto?\b|\bmezzo", TREBLE))
# In semitones from the middle line: the reach of one ledger line, past which notes grow hard to read.
COMFORTABLE = 11
# These are in semitones past that reach: for one note, and for a change of clef.
_UNUSUAL, _FOREIGN, CLEF_CHANGE = 1.0, 3.0, 24.0


def choose_clefs(name: str, program: int, hand: Clef | None, bars: Sequence[Ints]) -> list[Clef]:
    """Returns the clef of each bar of a staff, given its pitches. `hand` is the usual clef of a keyboard's staff.

    An instrument changes among its own clefs where a passage lies far off the staff. Other parts keep one throughout.
    """
    known = [clefs for _, programs, clefs in _INSTRUMENTS if program in programs]
    named = [clefs for words, _, clefs in _INSTRUMENTS if re.search(words, name, re.IGNORECASE)]
    sung = [(clef,) for words, clef in _SINGERS if re.search(words, name, re.IGNORECASE)]
    own = (hand, BASS if hand == TREBLE else TREBLE) if hand else next(iter([*named, *known, *sung]), ())
    # A staff with two singers on it is never in the tenor's own clef.
    if not hand and not named + known and len(sung) > 1:
        own = ()
    clefs = list(dict.fromkeys([*own, TREBLE, BASS]))
    habit = np.array(
        [0 if clef in own[:1] or not own else _UNUSUAL * own.index(clef) if clef in own else _FOREIGN for clef in clefs]
    )
    middles = np.array([[clef.middle for clef in clefs]])
    distances = [np.abs(pitch[:, None] - middles) for pitch in bars]
    costs = np.array([(np.maximum(far - COMFORTABLE, 0) + far / 100 + habit[None]).sum(0) for far in distances])
    if len(own) < 2:
        return [clefs[costs.sum(0).argmin()]] * len(bars)
    # A hand's chords add up quickly, and one figure should not change its clef from bar to bar.
    return [clefs[index] for index in _cheapest_path(costs, 2 * CLEF_CHANGE if hand else CLEF_CHANGE)]


def _cheapest_path(costs: np.ndarray, change: float) -> list[int]:
    """Returns one column for each row of `costs`, with the least sum when each change of column costs `change`."""
    totals = costs.copy()
    for row in range(1, len(costs)):
        totals[row] += np.minimum(totals[row - 1], totals[row - 1].min() + change)
    path = [int(totals[-1].argmin())]
    for before in totals[-2::-1]:
        # On a tie the change comes as late as it can, so it stands beside the notes that need it.
        path.append(path[-1] if before[path[-1]] < before.min() + change - 1e-6 else int(before.argmin()))
    return path[::-1]
