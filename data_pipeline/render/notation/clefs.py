"""Clefs, chosen by the instrument and by where its notes lie."""

import math
import re
from collections.abc import Container, Sequence

import numpy as np

from data_pipeline.formats.musicxml.builder.attributes import BASS, TREBLE
from data_pipeline.formats.score.written import ClefSign
from data_pipeline.music import general_midi
from data_pipeline.music.part_names import Player

TREBLE_8VB, TREBLE_8VA = TREBLE._replace(octave=-1), TREBLE._replace(octave=1)
ALTO, TENOR = ClefSign("C", 3), ClefSign("C", 4)
BASS_8VB = BASS._replace(octave=-1)
# The pitch on the line that each sign marks, and the semitones from one line to the next.
MARKED_PITCHES = {"G": 67, "F": 53, "C": 60}
_LINE_TO_LINE, _MIDDLE_LINE = 3.5, 3

# Words in a part's name, programs, and the clefs that such an instrument reads, its usual one first.
_INSTRUMENTS: tuple[tuple[str, list[int], tuple[ClefSign, ...]], ...] = (
    (r"viola\b|violas|bratsche|\bvla\b", [general_midi.VIOLA], (ALTO, TREBLE)),
    (r"double bass|[ck]ontraba|bass guitar", [general_midi.DOUBLE_BASS, *general_midi.BASS_GUITARS], (BASS_8VB,)),
    (r"cell[oi]|\bvc\b|bassoon|fagott|trombone", [general_midi.CELLO, 57, 70], (BASS, TENOR, TREBLE)),
    (r"guitar", [*general_midi.GUITARS, 105], (TREBLE_8VB,)),
    (r"piccolo", [72], (TREBLE_8VA,)),
    (r"violin|violon\b|flute|oboe", [general_midi.VIOLIN, 68, 73, 110], (TREBLE,)),
)
_SINGERS = ((r"\bt[eé]nor", TREBLE_8VB), (r"\bbass|\bbar[iy]ton", BASS), (r"\bsopran|\balto?\b|\bmezzo", TREBLE))
# In semitones from the middle line: the reach of one ledger line, past which notes grow hard to read.
_COMFORTABLE = 11
# Costs, in semitones past that reach: of a note in a player's second clef, of one in a clef that the player does not
# read, and of a change of clef.
_UNUSUAL, _FOREIGN, CLEF_CHANGE = 1.0, 3.0, 24.0
# A change of clef bends a tie from one height to another, and so costs this many times as much.
_UNDER_A_TIE = 3
# Where all else is equal, notes lie near the middle line.
_OFF_THE_MIDDLE = 0.01


def choose_clefs(
    player: Player, staff: int, staves: int, bars: Sequence[Sequence[int]], tied: Container[int] = ()
) -> list[ClefSign]:
    """Returns the clef of each bar of one of a player's `staves`, counted from 1, given the pitches in each.

    An instrument changes among its own clefs where a passage lies far off the staff. Other parts keep one throughout.
    It would rather not change at a bar that a note is `tied` into.
    """
    own, change = _own_clefs(player.name, player.program), CLEF_CHANGE
    if staves > 1:
        # A hand's chords add up quickly, and one figure should not change its clef from bar to bar.
        own, change = (TREBLE, BASS) if staff == 1 else (BASS, TREBLE), 2 * CLEF_CHANGE
    clefs = list(dict.fromkeys([*own, TREBLE, BASS]))
    costs = np.array([[_cost(clef, own, pitches) for clef in clefs] for pitches in bars])
    if len(own) < 2:
        return [clefs[costs.sum(0).argmin()]] * len(bars)
    changes = [change * (_UNDER_A_TIE if bar in tied else 1) for bar in range(len(bars))]
    return [clefs[index] for index in _cheapest_path(costs, changes)]


def strain(clef: ClefSign, pitches: Sequence[int]) -> int:
    """Returns the sum of the semitones by which pitches lie beyond one ledger line."""
    middle = _middle_pitch(clef)
    return sum(max(abs(pitch - middle) - _COMFORTABLE, 0) for pitch in pitches)


def _middle_pitch(clef: ClefSign) -> int:
    return math.ceil(MARKED_PITCHES[clef.sign] + 12 * clef.octave + _LINE_TO_LINE * (_MIDDLE_LINE - clef.line))


def _own_clefs(name: str, program: int) -> tuple[ClefSign, ...]:
    """Returns the clefs that a player reads, the usual one first, or none if the player is not known."""
    named = [clefs for words, _, clefs in _INSTRUMENTS if re.search(words, name, re.IGNORECASE)]
    known = [clefs for _, programs, clefs in _INSTRUMENTS if program in programs]
    if instruments := named + known:
        return instruments[0]
    sung = tuple(clef for words, clef in _SINGERS if re.search(words, name, re.IGNORECASE))
    # A staff with two singers on it is never in the tenor's own clef.
    return sung if len(sung) == 1 else ()


def _cost(clef: ClefSign, own: Sequence[ClefSign], pitches: Sequence[int]) -> float:
    """Returns how hard a bar's pitches are to read in a clef, for a player who is used to the `own` ones."""
    unfamiliarity = 0.0
    if clef in own:
        unfamiliarity = _UNUSUAL * own.index(clef)
    elif own:
        unfamiliarity = _FOREIGN
    middle = _middle_pitch(clef)
    return strain(clef, pitches) + sum(unfamiliarity + _OFF_THE_MIDDLE * abs(pitch - middle) for pitch in pitches)


def _cheapest_path(costs: np.ndarray, changes: Sequence[float]) -> list[int]:
    """Returns one column for each row of `costs`, with the least sum when a change of column costs `changes` there."""
    totals = costs.copy()
    for row in range(1, len(costs)):
        totals[row] += np.minimum(totals[row - 1], totals[row - 1].min() + changes[row])
    path = [int(totals[-1].argmin())]
    for before, change in zip(totals[-2::-1], changes[:0:-1], strict=True):
        # On a tie the change comes as late as it can, so it stands beside the notes that need it.
        path.append(path[-1] if before[path[-1]] < before.min() + change - 1e-6 else int(before.argmin()))
    return path[::-1]
