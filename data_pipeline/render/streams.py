"""A piece as the plainest MIDI that sounds like it, for a synthesiser with one port and drums on channel 10 alone."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.formats.midi.writer import all_events, file_bytes
from data_pipeline.music import midi
from data_pipeline.music.drum_names import GENERAL_KEYS
from data_pipeline.music.midi.channels import DRUM_CHANNEL, MELODIC_CHANNELS, Channels, Line, kept_switches
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Event, Piece
from data_pipeline.music.timing import seconds

# The files have no tempo, which means 120 quarters a minute.
TICKS_A_SECOND = 2 * TICKS_PER_QUARTER

_RING_SECONDS = 2
_SOSTENUTO, _ALL_SOUND_OFF, _ALL_NOTES_OFF = 66, 120, 123
# Omni off and on, mono and poly. At these FluidSynth turns other channels off.
_CHANNEL_MODES = range(124, 128)


class Stream(NamedTuple):
    """The messages of one channel of one port, in order, with either its drum notes or its pitched ones."""

    is_drums: bool
    events: list[Event]


def piece_streams(piece: Piece) -> list[Stream]:
    """Returns each stream that has notes, timed at `TICKS_A_SECOND`.

    Key switches are left out. All streams end together, with every key and pedal let go.
    """
    streams = list(_split(piece))
    end = max((stream.events[-1].tick for stream in streams), default=0)
    return [Stream(stream.is_drums, list(_with_notes_ended(stream, end))) for stream in streams]


def length_in_ticks(streams: Sequence[Stream]) -> int:
    """Returns how long the streams sound, with time for the last notes to ring."""
    return max((stream.events[-1].tick for stream in streams), default=0) + _RING_SECONDS * TICKS_A_SECOND


def channel_groups(streams: Sequence[Stream], most_held_notes: float = math.inf) -> list[dict[int, Stream]]:
    """Returns the streams by channel, in groups that are small enough to play in one go."""
    groups: list[dict[int, Stream]] = []
    held: list[int] = []
    for stream in streams:
        needed, usable = _most_held(stream.events), [DRUM_CHANNEL] if stream.is_drums else MELODIC_CHANNELS
        places = itertools.product(range(len(groups)), usable)
        free = ((at, own) for at, own in places if own not in groups[at] and held[at] + needed <= most_held_notes)
        number, channel = next(free, (len(groups), usable[0]))
        if number == len(groups):
            groups.append({})
            held.append(0)
        groups[number][channel] = stream
        held[number] += needed
    return groups


def midi_file(group: Mapping[int, Stream], end: int) -> bytes:
    """Returns a file that has each stream on its channel, and lasts until the tick `end`."""
    events = [
        Event(0, tick, bytes([midi.kind_of(data[0]) | channel]) + data[1:])
        for channel, stream in group.items()
        for _, tick, data in stream.events
    ]
    return file_bytes([*events, Event(0, end, midi.meta_message(midi.TEXT, b""))])


def _split(piece: Piece) -> Iterator[Stream]:
    events = sorted(all_events(piece), key=lambda event: (event.tick, event.file_track))
    channels, switches = Channels(events), kept_switches(piece.arrangement.events)
    times = np.rint(seconds(piece.arrangement, [event.tick for event in events]) * TICKS_A_SECOND).astype(int)
    # Each message comes with whether it is of a drum's note, or with None if it is of no note.
    lines: dict[Line, list[tuple[bool | None, Event]]] = defaultdict(list)
    struck_as_drum: dict[tuple[int, int, int], bool] = {}
    for event, time in zip(events, times.tolist(), strict=True):
        track, tick, data = event
        if data[0] >= midi.SYSEX or midi.controller_of(data) in _CHANNEL_MODES:
            continue
        channel, is_drum = midi.channel_of(data[0]), None
        line = channels.port(track), channel
        if _is_note(event):
            if midi.is_strike(event.data):
                struck_as_drum[track, channel, data[1]] = channels.plays_drums(*line, tick)
            is_drum = struck_as_drum.get((track, channel, data[1]))
            is_switch = not is_drum and data[1] in switches.get((track, channel), ())
            if is_drum is None or is_switch:
                continue
            if is_drum:
                data = bytes([data[0], GENERAL_KEYS.get(data[1], data[1]), data[2]])
        lines[line].append((is_drum, Event(0, time, data)))
    for messages in lines.values():
        for is_drums in sorted({is_drum for is_drum, _ in messages if is_drum is not None}):
            own = [event for is_drum, event in messages if is_drum in (None, is_drums)]
            # On channel 10, a bank could only lead away from the drum kits.
            kept = [event for event in own if not (is_drums and midi.controller_of(event.data) == midi.BANK)]
            yield Stream(is_drums, kept)


def _with_notes_ended(stream: Stream, end: int) -> Iterator[Event]:
    """Yields the messages with each key released when its last note ends, since a release silences them all."""
    sounding: Counter[int] = Counter()
    for event in stream.events:
        key = event.data[1]
        if midi.is_strike(event.data):
            # Many files never release their drums.
            sounding[key] = 1 if stream.is_drums else sounding[key] + 1
        elif _is_note(event):
            sounding[key] = max(sounding[key] - 1, 0)
            if sounding[key]:
                continue
        elif midi.controller_of(event.data) in (_ALL_SOUND_OFF, _ALL_NOTES_OFF):
            sounding.clear()
        yield event
    for key in +sounding:
        yield Event(0, end, bytes([midi.NOTE_OFF, key, 0]))
    for pedal in (midi.SUSTAIN, _SOSTENUTO):
        yield Event(0, end, bytes([midi.CONTROL, pedal, 0]))


def _most_held(events: Sequence[Event]) -> int:
    """Returns the most keys that are down at once."""
    down, most = set(), 0
    for event in events:
        if midi.is_strike(event.data):
            down.add(event.data[1])
            most = max(most, len(down))
        elif _is_note(event):
            down.discard(event.data[1])
    return most


def _is_note(event: Event) -> bool:
    return event.data[0] < midi.KEY_PRESSURE
