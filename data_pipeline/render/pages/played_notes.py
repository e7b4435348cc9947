"""A piece as player.js plays it: its notes and drums, each with its instrument, loudness and place in the stereo."""

import bisect
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from data_pipeline.formats.midi.parameters import RESET_CONTROLLERS
from data_pipeline.music import midi
from data_pipeline.music.drum_names import GENERAL_KEYS
from data_pipeline.music.general_midi import PIANO
from data_pipeline.music.midi.channels import Channels, Line
from data_pipeline.music.midi.pedal import as_pedalled
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Piece
from data_pipeline.music.timing import seconds
from data_pipeline.render.soundfont import FIRST_KIT

DRUM_TRACK = -1
# A drum rings on by itself, and many files give it no length.
_DRUM_TICKS = TICKS_PER_QUARTER // 4
# Program changes are kept as a controller of this number.
_PROGRAM = -1


class PlayedNote(NamedTuple):
    """Times are milliseconds. `level` is an amplitude, and `pan` runs from -1 on the left to 1."""

    track: int
    program: int
    pitch: int
    start: int
    end: int
    level: float
    pan: float


class Controls:
    """The programs and controllers of a piece's channels through time."""

    def __init__(self, piece: Piece) -> None:
        self.channels = Channels(piece.arrangement.events)
        self._changes: dict[tuple[Line | None, int], list[tuple[int, int]]] = defaultdict(list)
        for track, tick, data in sorted(piece.arrangement.events, key=lambda event: (event.tick, event.file_track)):
            kind, line = data[0] & 0xF0, (self.channels.port(track), data[0] & 0x0F)
            if kind == midi.PROGRAM:
                self._changes[line, _PROGRAM].append((tick, data[1]))
            elif kind == midi.CONTROL:
                controller, value = data[1:]
                if controller == RESET_CONTROLLERS:
                    controller, value = midi.EXPRESSION, midi.DEFAULT_EXPRESSION
                self._changes[line, controller].append((tick, value))

    def values(
        self, line: Line | None, controller: int, start: int, end: int, default: int, since: int = 0
    ) -> list[int]:
        """Returns the value at the tick `start`, and any others before `end`. Changes before `since` do not count."""
        if not (changes := self._changes.get((line, controller))):
            return [default]
        first, stop = (bisect.bisect_left(changes, (tick,)) for tick in (start + 1, end))
        is_set = first and changes[first - 1][0] >= since
        return [changes[first - 1][1] if is_set else default, *(value for _, value in changes[first:stop])]

    def level_and_pan(self, line: Line | None, start: int, end: int, velocity: int) -> tuple[float, float]:
        """Returns a note's amplitude at its loudest, so that one which swells from silence is heard, and its pan."""
        volume = max(self.values(line, midi.VOLUME, start, end, midi.DEFAULT_VOLUME))
        expression = max(self.values(line, midi.EXPRESSION, start, end, midi.DEFAULT_EXPRESSION))
        pan = self.values(line, midi.PAN, start, start, midi.DEFAULT_PAN)[0]
        return (velocity * volume * expression / 127**3) ** 2, round(pan / midi.DEFAULT_PAN - 1, 2)


def played_notes(piece: Piece) -> list[PlayedNote]:
    """Returns the notes and drums by their starts. Where they are loudest, the squares of their levels add up to 1."""
    controls = Controls(piece)
    notes = sorted(
        [*_pitched_notes(as_pedalled(piece), controls), *_drum_notes(piece, controls)], key=lambda note: note.start
    )
    ticks = np.array([(note.start, note.end) for note in notes], np.int64).reshape(-1, 2)
    times = np.rint(1000 * seconds(piece.arrangement, ticks)).astype(int).tolist()
    levels = np.array([note.level for note in notes])
    # At one tick, the notes that end come before those that start.
    in_time = np.argsort(np.concatenate([ticks[:, 1], ticks[:, 0]]), kind="stable")
    power = np.cumsum(np.concatenate([-(levels**2), levels**2])[in_time])
    loudest = float(np.sqrt(power.max(initial=0))) or 1
    return [
        PlayedNote(*note[:3], start, end, level, note.pan)
        for note, (start, end), level in zip(notes, times, (levels / loudest).round(3).tolist(), strict=True)
    ]


def _pitched_notes(piece: Piece, controls: Controls) -> Iterator[PlayedNote]:
    """Yields notes that are still timed in ticks."""
    parts = piece.arrangement.parts
    for track in np.unique(piece.track).tolist():
        part = parts[track] if track < len(parts) else None
        line = (controls.channels.port(part.file_track), part.channel) if part else None
        own = np.stack([piece.pitch, piece.start, piece.end, piece.velocity], 1)[piece.track == track]
        # A part states its program at its first note.
        first_program, since = part.program if part else PIANO, int(own[:, 1].min()) + 1
        for pitch, start, end, velocity in own.tolist():
            program = controls.values(line, _PROGRAM, start, start, first_program, since)[0]
            yield PlayedNote(track, program, pitch, start, end, *controls.level_and_pan(line, start, end, velocity))


def _drum_notes(piece: Piece, controls: Controls) -> Iterator[PlayedNote]:
    """Yields notes that are still timed in ticks."""
    for tick, key, velocity, _, track, channel in piece.hits:
        line = controls.channels.port(track), channel
        is_a_kit = controls.channels.plays_drums(*line, tick)
        kit = FIRST_KIT + (controls.values(line, _PROGRAM, tick, tick, 0)[0] if is_a_kit else 0)
        level, pan = controls.level_and_pan(line if is_a_kit else None, tick, tick, velocity)
        yield PlayedNote(DRUM_TRACK, kit, GENERAL_KEYS.get(key, key), tick, tick + _DRUM_TICKS, level, pan)
