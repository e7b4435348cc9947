"""Ties between notes that do not follow each other at once, as from a written-out arpeggio to its chord."""

import bisect
import dataclasses
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from data_pipeline.formats.score.pitches import midi_and_fifths
from data_pipeline.formats.score.unbarred import STEPS_PER_TICK, Pitch, TimedNote, TimedPart, by_instrument

_MOST_OPEN_TIES = 16


class _Head(NamedTuple):
    note: TimedNote
    pitch: Pitch

    @property
    def end(self) -> int:
        return self.note.start + self.note.length


def join_distant_ties(staves: Sequence[TimedPart], forks: Sequence[int], ignored: Counter[str]) -> None:
    """Sets `tie_gap` where a tie ends later in its bar or the next, and counts the ties that lead nowhere.

    `forks` are the times, in order, at which the player may jump. A tie's other end may lie beyond the jump.
    """
    for instrument in by_instrument(staves):
        lines: dict[int, list[_Head]] = defaultdict(list)
        notes = [note for staff in instrument for note in staff.notes]
        tied = {_midi(pitch) for note in notes for pitch in note.pitches if pitch.tied or pitch.ends_tie}
        if not tied:
            continue
        for note in notes:
            for pitch in note.pitches:
                if (number := _midi(pitch)) in tied:
                    lines[number].append(_Head(note, pitch))
        for heads in lines.values():
            heads.sort(key=lambda head: (head.note.start, head.note.length > 0, not head.pitch.ends_tie))
            ignored["ties with no other end, whose notes are played as written"] += _join(heads, forks)


def _midi(pitch: Pitch) -> int:
    return midi_and_fifths(pitch.letter, pitch.octave, pitch.alter)[0]


def _join(heads: Sequence[_Head], forks: Sequence[int]) -> int:
    """Joins the ties among an instrument's notes of one pitch, and returns how many ends are left over."""
    opened: list[_Head] = []
    loose = 0
    for head in heads:
        start = head.note.start
        meeting = [each for each in opened if abs(each.end - start) < STEPS_PER_TICK and each.note is not head.note]
        own = [each for each in meeting if each.note.layer == head.note.layer]
        if own or (meeting and head.pitch.ends_tie):
            opened.remove((own or meeting)[0])
        elif head.pitch.ends_tie and opened and _reaches(opened[-1], head, forks):
            note, pitch = first = opened.pop()
            gap = start - first.end if note.length else 0
            note.pitches = [dataclasses.replace(p, tie_gap=gap) if p is pitch else p for p in note.pitches]
        elif head.pitch.ends_tie and not _has_fork(forks, start, start):
            loose += 1
        # A note that is struck again cannot be held past that.
        loose += sum(not _has_fork(forks, each.end, each.end) for each in opened if each.end < start)
        opened = [each for each in opened[-_MOST_OPEN_TIES:] if each.end >= start]
        if head.pitch.tied:
            opened.append(head)
    return loose + sum(not _has_fork(forks, each.end, each.end) for each in opened)


def _reaches(first: _Head, second: _Head, forks: Sequence[int]) -> bool:
    is_later = first.note.start < second.note.start and first.end <= second.end
    is_near = second.note.bar - first.note.bar <= 1
    return is_later and is_near and not _has_fork(forks, first.note.start + 1, second.note.start)


def _has_fork(forks: Sequence[int], earliest: int, latest: int) -> bool:
    return bisect.bisect_left(forks, earliest) < bisect.bisect_right(forks, latest)
