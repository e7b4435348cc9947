"""What a piece's events say about its MIDI channels."""

import bisect
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from data_pipeline.music import midi
from data_pipeline.music.pieces import DRUM_CHANNEL, NUM_CHANNELS, Event

MELODIC_CHANNELS = [channel for channel in range(NUM_CHANNELS) if channel != DRUM_CHANNEL]
# A port and a channel: what a synthesiser tells apart.
Line = tuple[int, int]

_GM2_DRUM_BANK, _GM2_MELODY_BANK = 120, 121
_DRUM_BANKS = (_GM2_DRUM_BANK, 126, 127)
_ROLAND = 0x41
# Each is followed by the three bytes of an address, as in the patterns below, and the value that is set there.
_GS_HEADER, _XG_HEADER = b"\xf0\x41\x10\x42\x12", b"\xf0\x43\x10\x4c"
_GS_SECOND_DRUM_MAP, _XG_DRUM_MODE = 2, 1
_GS_RHYTHM_PART = re.compile(rb"\xf0\x41.\x42\x12\x40([\x10-\x1f])\x15(.)", re.DOTALL)
_XG_PART_MODE = re.compile(rb"\xf0\x43.\x4c\x08([\x00-\x0f])\x07(.)", re.DOTALL)
_RESET = re.compile(rb"\xf0(\x7e.\x09[\x01\x03]|\x41.\x42\x12\x40\x00\x7f|\x43.\x4c\x00\x00\x7e)", re.DOTALL)
# GS numbers the drum part first.
_GS_CHANNELS = (9, 0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 11, 12, 13, 14, 15)


class Channels:
    """The port of each file track, and when each channel plays drums.

    It goes by an arrangement's events alone, so that the reader and the writer always agree. A change to or from drums
    counts for every note that starts at its tick, wherever it stands among that tick's messages.
    """

    def __init__(self, events: Iterable[Event]) -> None:
        events = sorted(events, key=lambda event: (event.tick, event.file_track))
        self._ports = {
            track: data[3]
            for track, _, data in reversed(events)
            if data.startswith(bytes([midi.META, midi.PORT, 1])) and len(data) == 4
        }
        self._switches: dict[tuple[int, int], list[tuple[int, bool]]] = defaultdict(list)
        modes: dict[int, dict[int, bool]] = defaultdict(dict)
        banks: dict[int, dict[int, int]] = defaultdict(dict)
        in_gs_mode: dict[int, bool] = {}
        for track, tick, data in events:
            port = self.port(track)
            if _RESET.match(data):
                in_gs_mode[port] = data[1] == _ROLAND
            for channel in _apply(data, modes[port], banks[port]):
                # Under GS a bank only varies a sound: 126 and 127 are the CM-64's melodic ones.
                bank = None if in_gs_mode.get(port) else banks[port].get(channel)
                by_default = channel == DRUM_CHANNEL and bank != _GM2_MELODY_BANK
                self._switches[port, channel].append(
                    (tick, bank in _DRUM_BANKS or modes[port].get(channel, by_default))
                )

    def port(self, file_track: int) -> int:
        """Returns the first MIDI port that a file's track names, or 0."""
        return self._ports.get(file_track, 0)

    def plays_drums(self, port: int, channel: int, tick: int) -> bool:
        """Returns whether a note that starts at this tick is percussion."""
        switches = self._switches.get((port, channel), ())
        passed = bisect.bisect_right(switches, (tick, True), key=lambda switch: (switch[0], False))
        return switches[passed - 1][1] if passed else channel == DRUM_CHANNEL

    def ever_plays_drums(self, port: int, channel: int) -> bool:
        """Returns whether any note on this channel could be percussion."""
        return channel == DRUM_CHANNEL or any(drums for _, drums in self._switches.get((port, channel), ()))


def is_reset(event: Event) -> bool:
    """Returns whether a message puts all channels of its port back to their first sounds and settings."""
    return bool(_RESET.match(event.data))


def kept_switches(events: Iterable[Event]) -> dict[tuple[int, int], set[int]]:
    """Returns the key switches of each (file track, channel), which are the notes among the events."""
    keys = defaultdict(set)
    for track, _, data in events:
        if midi.is_strike(data):
            keys[track, midi.channel_of(data[0])].add(data[1])
    return dict(keys)


def drum_switches(track: int, channel: int, events: Sequence[Event]) -> list[Event]:
    """Returns messages that make a channel play drums from the start and after each reset, in these events' dialect."""
    if any(_GS_RHYTHM_PART.match(event.data) for event in events):
        # The second drum map leaves the kit of any other drums alone.
        setting = [0x40, 0x10 | _GS_CHANNELS.index(channel), 0x15, _GS_SECOND_DRUM_MAP]
        checksum = -sum(setting) % 128
        message = [*_GS_HEADER, *setting, checksum, midi.ESCAPE]
    elif any(_XG_PART_MODE.match(event.data) for event in events):
        message = [*_XG_HEADER, 0x08, channel, 0x07, _XG_DRUM_MODE, midi.ESCAPE]
    else:
        message = [midi.CONTROL | channel, midi.BANK, _GM2_DRUM_BANK]
    ticks = {0, *(event.tick for event in events if is_reset(event))}
    return [Event(track, tick, bytes(message)) for tick in sorted(ticks)]


def _apply(data: bytes, modes: dict[int, bool], banks: dict[int, int]) -> list[int]:
    """Records one message in a port's part modes and banks. Returns the channels that it touches."""
    if midi.controller_of(data) == midi.BANK:
        channel = midi.channel_of(data[0])
        banks[channel] = data[2]
    elif data[0] != midi.SYSEX:
        return []
    elif match := _GS_RHYTHM_PART.match(data):
        channel = _GS_CHANNELS[match[1][0] & 0x0F]
        modes[channel] = match[2] != b"\0"
    elif match := _XG_PART_MODE.match(data):
        channel = match[1][0]
        modes[channel] = match[2] != b"\0"
    elif _RESET.match(data):
        touched = [*modes, *banks]
        modes.clear()
        banks.clear()
        return touched
    else:
        return []
    return [channel]
