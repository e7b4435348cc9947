"""Key switches: notes far outside a part that tell a sample library how to play it, and are no music themselves."""

import enum
import itertools
import re
from collections.abc import Callable, Collection

import numpy as np

from data_pipeline.music.pieces import NUM_PITCHES, PIANO_KEYS, TICKS_PER_QUARTER, Ints, Mask, Piece, take

# Libraries put their switches below C2, or for a low instrument from C6 up.
_HIGHEST_LOW_SWITCH, _LOWEST_HIGH_SWITCH = 35, 84
_ORGAN_KEYS = range(12, PIANO_KEYS.stop)
# The semitones between a part and its switches. The weaker the other evidence, the more it takes.
_GAP_OFF_THE_KEYBOARD, _GAP_OUT_OF_RANGE, _GAP_OF_CUES = 13, 19, 30
_TOO_SHORT_TO_HEAR = TICKS_PER_QUARTER // 16
_SHORT = TICKS_PER_QUARTER // 4
_OFF_THE_BEAT = TICKS_PER_QUARTER // 8


class Family(enum.Enum):
    """The kinds of instrument that differ in which far notes can be music."""

    ORGAN, KEYBOARD, TREBLE, BASS = range(4)


_NAMES = {
    Family.ORGAN: r"\borg[aue]",
    Family.KEYBOARD: r"piano|[ck]lav|harp|cembalo|keyboard|pedal|hand|\b[lr]\.?h\b",
    Family.TREBLE: r"violin|viola|fiddle|fla?[uû]t|piccolo|oboe|clarinet|trumpet|recorder",
    Family.BASS: r"bass|cell[oi]\b|tuba|trombone",
}
_PROGRAMS = {
    **dict.fromkeys(range(16, 21), Family.ORGAN),
    **dict.fromkeys((*range(16), 21, 23, 46), Family.KEYBOARD),
    **dict.fromkeys((40, 41, 56, 59, 68, 71, 72, 73, 74), Family.TREBLE),
    **dict.fromkeys((*range(32, 40), 42, 43, 57, 58, 70), Family.BASS),
}


def family_of(name: str, programs: Collection[int]) -> Family | None:
    """Returns the family of a part with this name and these programs, or None if they say nothing or disagree."""
    named = {family for family, pattern in _NAMES.items() if re.search(pattern, name, re.IGNORECASE)}
    # Sequencers write program 0 by default, so it means a piano only when the name says nothing else.
    found = {*named, *(_PROGRAMS.get(program) for program in programs if program or not named)}
    for family in (Family.ORGAN, Family.KEYBOARD):
        if family in found:
            return family
    return found.pop() if len(found) == 1 else None


def find_key_switches(notes: Piece, line: Ints, family: Callable[[int], Family | None]) -> Mask:
    """Returns a mask of the key switches among notes that have not been cleaned yet.

    Args:
      notes: as the keys were pressed and released, without the pedal.
      line: each note's port and channel as one number, since switches may have a track of their own.
      family: the family of each track number.
    """
    switches = np.zeros(len(notes), bool)
    for track in _with_far_notes(notes.track, notes.pitch):
        own = np.flatnonzero((notes.track == track) & (notes.pitch < NUM_PITCHES))
        switches[own] = _switches_of_part(take(notes, own), family(track))
    inaudible = notes.pitch < _ORGAN_KEYS.start
    if not inaudible.any():
        return switches
    for track in np.setdiff1d(notes.track[inaudible], notes.track[~inaudible]):
        own = np.flatnonzero(notes.track == track)
        played = notes.pitch[(line == line[own[0]]) & ~inaudible]
        switches[own] = len(played) and played.min() - notes.pitch[own].max() >= _GAP_OFF_THE_KEYBOARD
    return switches


def may_pass_for_switches(piece: Piece) -> bool:
    """Returns whether `find_key_switches` could find any among these notes, under whatever instruments."""
    return bool(_with_far_notes(piece.track, piece.pitch) or (piece.pitch < _ORGAN_KEYS.start).any())


def _with_far_notes(track: Ints, pitch: Ints) -> list[int]:
    """Returns the tracks whose pitches have a wide gap where switches could begin."""
    if not len(pitch) or _HIGHEST_LOW_SWITCH < pitch.min() <= pitch.max() < _LOWEST_HIGH_SWITCH:
        return []
    track, pitch = np.divmod(np.unique((track * NUM_PITCHES + pitch)[pitch < NUM_PITCHES]), NUM_PITCHES)
    wide = (np.diff(track) == 0) & (np.diff(pitch) >= _GAP_OFF_THE_KEYBOARD)
    far = (pitch[:-1] <= _HIGHEST_LOW_SWITCH) | (pitch[1:] >= _LOWEST_HIGH_SWITCH)
    return sorted(set(track[1:][wide & far].tolist()))


def _switches_of_part(part: Piece, family: Family | None) -> Mask:
    pitches = np.unique(part.pitch).tolist()
    keys = _ORGAN_KEYS if family is Family.ORGAN else PIANO_KEYS
    playable = (part.pitch >= keys.start) & (part.pitch < keys.stop)
    switches = np.zeros(len(part), bool)
    for below, above in itertools.pairwise(pitches):
        gap = above - below
        sides = (
            (below <= _HIGHEST_LOW_SWITCH, part.pitch <= below, below < keys.start, Family.TREBLE),
            (above >= _LOWEST_HIGH_SWITCH, part.pitch >= above, above >= keys.stop, Family.BASS),
        )
        for is_far, group, off_the_keyboard, out_of_range_for in sides:
            count, others = group.sum(), (playable & ~group).sum()
            if not is_far or gap < _GAP_OFF_THE_KEYBOARD or count > others or others < 2:
                continue
            out_of_range = family is out_of_range_for and gap >= _GAP_OUT_OF_RANGE and 2 * count <= others
            if off_the_keyboard or out_of_range or (gap >= _GAP_OF_CUES and _are_cues(part, group, family)):
                switches |= group
    return switches


def _are_cues(part: Piece, group: Mask, family: Family | None) -> bool:
    """Returns whether a group of notes is timed like key switches.

    They are all too short to hear, or else few, short, off the beat and just ahead of the part's notes.
    """
    start, length = part.start[group], (part.end - part.start)[group]
    if (length <= _TOO_SHORT_TO_HEAR).all():
        return True
    onsets = np.unique(part.start[~group])
    if family in (Family.KEYBOARD, Family.ORGAN) or 4 * len(start) > len(onsets) or start.max() >= onsets[-1]:
        return False
    lead = onsets[np.searchsorted(onsets, start)] - start
    from_beat = np.minimum(start % TICKS_PER_QUARTER, -start % TICKS_PER_QUARTER)
    ahead = (length <= _SHORT) & (from_beat >= _OFF_THE_BEAT) & (lead > _TOO_SHORT_TO_HEAR) & (lead < TICKS_PER_QUARTER)
    return bool((ahead | (length <= _TOO_SHORT_TO_HEAR)).all())
