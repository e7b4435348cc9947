"""Repeat signs and fermatas for a plain score. They are labels among a piece's events, so its files keep them too."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from data_pipeline.formats.midi import smf
from data_pipeline.formats.midi.labels import OURS
from data_pipeline.music.markings import is_a_score
from data_pipeline.music.pieces import Arrangement, Event, Piece
from data_pipeline.music.timing import written_bars

_FERMATA = re.compile(re.escape(OURS) + rb"fermata")
_REPEAT = re.compile(re.escape(OURS) + rb"repeat ([1-9]\d{0,11})")


class Repeat(NamedTuple):
    """A strain of `length` ticks from `start`, which is played again at once."""

    start: int
    length: int

    @property
    def again(self) -> int:
        """The tick at which the second time starts."""
        return self.start + self.length

    @property
    def end(self) -> int:
        """The tick at which the second time ends."""
        return self.start + 2 * self.length


def repeat_label(repeat: Repeat) -> Event:
    """Returns the event that asks for repeat signs, for as long as both times are the same music."""
    return Event(0, repeat.start, smf.meta_message(smf.SEQUENCER, OURS + b"repeat %d" % repeat.length))


def fermata_label(tick: int) -> Event:
    """Returns the event that asks for a fermata over the notes that sound at a tick."""
    return Event(0, tick, smf.meta_message(smf.SEQUENCER, OURS + b"fermata"))


def is_score_sign(payload: bytes) -> bool:
    """Returns whether a sequencer-specific message is one of these labels."""
    return bool(_FERMATA.fullmatch(payload) or _REPEAT.fullmatch(payload))


def fermatas_of(arrangement: Arrangement) -> list[int]:
    """Returns the ticks of the fermatas, in order."""
    return [tick for tick, _ in _labels(arrangement, _FERMATA)]


def exact_repeats(piece: Piece) -> list[Repeat]:
    """Returns the labelled repeats that still hold, in order: whole bars with the same notes and chords both times.

    A piece has none if it has markings that a new whole piece lacks, such as words or a change of tempo.
    """
    old, found = piece.arrangement, list[Repeat]()
    changes = (row[0] for rows in (old.tempos, old.time_signatures, old.key_signatures) for row in rows)
    if old.lyrics or is_a_score(old.spellings) or old.bends or any(tick > old.upbeat for tick in changes):
        return found
    bar = written_bars(old, old.upbeat + 1)[-1].full_length
    for tick, label in _labels(old, _REPEAT):
        repeat = Repeat(tick, int(label[1]))
        is_in_place = tick % bar == repeat.length % bar == 0 and tick >= (found[-1].end if found else 0)
        if is_in_place and _has_same_notes(piece, repeat) and _has_same_chords(old, repeat):
            found.append(repeat)
    return found


def _labels(arrangement: Arrangement, pattern: re.Pattern[bytes]) -> Iterator[tuple[int, re.Match[bytes]]]:
    ours = (event for event in arrangement.events if event.data.startswith(bytes([smf.META, smf.SEQUENCER])))
    for _, tick, data in sorted(ours, key=lambda event: event.tick):
        if found := pattern.fullmatch(smf.meta_payload(data)):
            yield tick, found


def _has_same_notes(piece: Piece, repeat: Repeat) -> bool:
    """Returns whether both times have the same notes. One that is held into or out of either makes them differ."""
    times = []
    for begin in (repeat.start, repeat.again):
        sounds = (piece.end > begin) & (piece.start < begin + repeat.length)
        notes = np.stack([piece.track, piece.pitch, piece.start - begin, piece.end - begin], 1)[sounds]
        if not len(notes) or notes[:, 2].min() < 0 or notes[:, 3].max() > repeat.length:
            return False
        times.append(sorted(notes.tolist()))
    return times[0] == times[1]


def _has_same_chords(arrangement: Arrangement, repeat: Repeat) -> bool:
    """Returns whether both times have the same chords from their first barline on, and at each symbol before it."""
    symbols = sorted(arrangement.chord_symbols)
    offsets = {(tick - repeat.start) % repeat.length for tick, _ in symbols if repeat.start <= tick < repeat.end}
    for offset in {*offsets, arrangement.upbeat}:
        first, second = (
            [text for tick, text in symbols if tick <= begin + offset][-1:] for begin in (repeat.start, repeat.again)
        )
        if first != second and (first or offset >= arrangement.upbeat):
            return False
    return True
