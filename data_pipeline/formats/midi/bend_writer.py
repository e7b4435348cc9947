"""From each note's bends and expression to channel messages that touch no other note.

MIDI bends a whole channel. So a bent note that would detune another one moves to a spare channel of the same sound.
A line is a (port, channel) pair.
"""

import bisect
import math
import operator
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.formats.midi.mpe_zones import TIMBRE
from data_pipeline.formats.midi.parameters import WHEEL_CENTRE, Parameters, bend_range_messages
from data_pipeline.music import midi
from data_pipeline.music.midi.channels import NUM_CHANNELS, Channels, Line
from data_pipeline.music.midi.free_channels import lines_in_use
from data_pipeline.music.pieces import Event, Ints, Part, Piece

_WIDEST_RANGE = 127


class _Controls(NamedTuple):
    """What a note asks of its channel. The default is what a note without markings asks."""

    semitones: float = 0
    pressure: int | None = None
    timbre: int | None = None


_PLAIN = _Controls()
# (tick, state) at a note's start, and at each change before its end.
_Curve = list[tuple[int, _Controls]]


class _Timeline:
    """The states that one channel goes through. Notes are added in the order of their starts."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self.changes: list[tuple[int, _Controls, int]] = []
        self._until = 0

    def agrees(self, curve: _Curve, end: int) -> bool:
        """Returns whether a note asks for the same as the notes that still sound here."""
        start, stop = curve[0][0], min(end, self._until)
        if start >= stop:
            return True
        first = bisect.bisect_right(self.changes, start, key=operator.itemgetter(0)) - 1
        last = bisect.bisect_left(self.changes, stop, key=operator.itemgetter(0))
        given = [(max(tick, start), state) for tick, state, _ in self.changes[first:last]]
        return given == [(tick, state) for tick, state in curve if tick < stop]

    def add(self, curve: _Curve, end: int, file_track: int) -> None:
        """Takes on a note that agrees. The last change is always the return to rest."""
        if end <= self._until:
            return
        begin = max(curve[0][0], self._until)
        if self.changes and self._until == begin:
            self.changes.pop()
        for tick, state in curve[bisect.bisect_right(curve, begin, key=operator.itemgetter(0)) - 1 :]:
            if not self.changes or self.changes[-1][1] != state:
                self.changes.append((max(tick, begin), state, file_track))
        self.changes.append((end, _PLAIN, file_track))
        self._until = end


def bend_events(piece: Piece, parts: Mapping[int, Part], events: Sequence[Event]) -> tuple[Ints, list[Event]]:
    """Returns the channel of each note, and the messages that give the notes their bends and expression.

    `events` are the file's other messages, apart from the notes. Where a port has no spare channel left, a note that
    would disturb another stays on its part's channel, without its own markings.
    """
    numbers, which = np.unique(piece.track, return_inverse=True)
    channel = np.array([parts[number].channel for number in numbers.tolist()], np.int64)[which]
    curves = _curves(piece)
    if not curves:
        return channel, []
    channels = Channels(events)
    lines = {number: (channels.port(part.file_track), part.channel) for number, part in parts.items()}
    busy = lines_in_use(events, channels) | set(lines.values())
    timelines: dict[Line, list[_Timeline]] = {line: [_Timeline(line)] for line in lines.values()}
    for home, own in timelines.items():
        here = np.isin(piece.track, [number for number in lines if lines[number] == home])
        notes = np.flatnonzero(here)[np.argsort(piece.start[here], kind="stable")].tolist()
        plain = [note for note in notes if note not in curves]
        plain_starts, plain_until = piece.start[plain].tolist(), np.maximum.accumulate(piece.end[plain]).tolist()
        for note in (note for note in notes if note in curves):
            curve, end = curves[note], int(piece.end[note])
            choices = own[1:] if _disturbs(curve, end, plain_starts, plain_until) else own
            timeline = next((timeline for timeline in choices if timeline.agrees(curve, end)), None)
            if timeline is None and (spare := _spare_line(home, busy, channels)):
                busy.add(spare)
                own.append(timeline := _Timeline(spare))
            if timeline:
                timeline.add(curve, end, parts[int(piece.track[note])].file_track)
                channel[note] = timeline.line[1]

    settings = [
        Event(track, tick, bytes([midi.kind_of(data[0]) | timeline.line[1]]) + data[1:])
        for track, tick, data in events
        if midi.CONTROL <= data[0] < midi.BEND
        for timeline in timelines.get((channels.port(track), midi.channel_of(data[0])), [])[1:]
    ]
    all_timelines = [timeline for own in timelines.values() for timeline in own]
    settings += _wider_ranges(all_timelines, Parameters([*events, *settings], channels))
    parameters = Parameters([*events, *settings], channels)
    return channel, settings + [event for timeline in all_timelines for event in _messages(timeline, parameters)]


def _curves(piece: Piece) -> dict[int, _Curve]:
    """Returns the curve of each note that has any bend or expression, by the note's index."""
    marks: dict[tuple[int, ...], list[tuple[int, str, float]]] = defaultdict(list)
    for bend in piece.arrangement.bends:
        marks[bend[:3]].append((max(bend.offset, 0), "semitones", bend.semitones))
    for expression in piece.arrangement.expressions:
        marks[expression[:3]].append((max(expression.offset, 0), expression.kind, expression.value))
    curves = {}
    notes = np.stack([piece.track, piece.start, piece.pitch, piece.end], 1).tolist() if marks else []
    for note, (track, start, pitch, end) in enumerate(notes):
        states, asked = {start: _PLAIN}, _PLAIN._asdict()
        for offset, field, value in sorted(marks.get((track, start, pitch), ()), key=operator.itemgetter(0)):
            asked[field] = value
            states[start + offset] = _Controls(**asked)
        curve: _Curve = []
        for tick, state in states.items():
            if tick < end and (not curve or curve[-1][1] != state):
                curve.append((tick, state))
        if curve != [(start, _PLAIN)]:
            curves[note] = curve
    return curves


def _disturbs(curve: _Curve, end: int, plain_starts: Sequence[int], plain_until: Sequence[int]) -> bool:
    """Returns whether a note is bent or has expression while a note without either sounds.

    `plain_until` is the latest end up to each start.
    """
    for (tick, state), stop in zip(curve, [*(tick for tick, _ in curve[1:]), end], strict=True):
        started = bisect.bisect_left(plain_starts, stop)
        if state != _PLAIN and started and plain_until[started - 1] > tick:
            return True
    return False


def _spare_line(home: Line, busy: set[Line], channels: Channels) -> Line | None:
    """Returns the nearest free channel, which is the likeliest to lie in the same MPE zone."""
    lines = [(home[0], channel) for channel in range(NUM_CHANNELS)]
    free = [line for line in lines if line not in busy and not channels.ever_plays_drums(*line)]
    return min(free, key=lambda line: abs(line[1] - home[1]), default=None)


def _wider_ranges(timelines: Sequence[_Timeline], parameters: Parameters) -> list[Event]:
    """Returns messages that widen a channel's range at the first bend beyond it, and after each narrowing."""
    widest = max((abs(state.semitones) for timeline in timelines for _, state, _ in timeline.changes), default=0)
    events = []
    for timeline in timelines:
        widened = set()
        for tick, state, track in timeline.changes:
            setting = bisect.bisect_right(parameters.ranges[timeline.line], tick, key=operator.itemgetter(0))
            if abs(state.semitones) > parameters.bend_range(timeline.line, tick) and setting not in widened:
                widened.add(setting)
                messages = bend_range_messages(timeline.line[1], math.ceil(min(widest, _WIDEST_RANGE)))
                events += [Event(track, tick, data) for data in messages]
    return events


def _messages(timeline: _Timeline, parameters: Parameters) -> Iterator[Event]:
    """Yields a channel's bends, pressures and timbres.

    A new range or a reset of the controllers moves the pitch too, so the wheel is set again there.
    """
    changes = {tick: (state, track) for tick, state, track in timeline.changes}
    resets, channel = set(parameters.resets[timeline.line]), timeline.line[1]
    state, track, wheel = _PLAIN, 0, 0
    for tick in sorted({*changes, *resets, *(tick for tick, _ in parameters.ranges[timeline.line])}):
        before = state
        state, track = changes.get(tick, (state, track))
        if tick in resets:
            before, wheel = before._replace(pressure=None), 0
        full = parameters.bend_range(timeline.line, tick)
        share = state.semitones / full if full else 0
        position = round(min(max(share * WHEEL_CENTRE, -WHEEL_CENTRE), WHEEL_CENTRE - 1))
        if position != wheel:
            wheel = position
            high, low = divmod(wheel + WHEEL_CENTRE, 128)
            yield Event(track, tick, bytes([midi.BEND | channel, low, high]))
        if state.timbre is not None and state.timbre != before.timbre:
            yield Event(track, tick, bytes([midi.CONTROL | channel, TIMBRE, state.timbre]))
        if state.pressure is not None and state.pressure != before.pressure:
            yield Event(track, tick, bytes([midi.PRESSURE | channel, state.pressure]))
