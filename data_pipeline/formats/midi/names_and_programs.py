"""The name and program of each part of a MIDI file. A place is a (file track, channel) pair as one number."""

import bisect
import operator
from collections import defaultdict
from collections.abc import Sequence

from data_pipeline.files import decode_text
from data_pipeline.formats.midi import smf
from data_pipeline.formats.midi.key_switches import Family, family_of
from data_pipeline.music import midi
from data_pipeline.music.midi.channels import NUM_CHANNELS, Channels
from data_pipeline.music.pieces import Event, Part


def track_name(track: smf.Track) -> str:
    """Returns the first name that a track is given, or ""."""
    return next((_decoded(payload) for _, _, kind, payload in track.other if kind == midi.TRACK_NAME), "")


def _decoded(name: bytes) -> str:
    return decode_text(name.rstrip(b"\0")).strip()


class Instruments:
    """What a file's track names and program changes say about each place."""

    def __init__(self, events: Sequence[Event], channels: Channels) -> None:
        self._channels = channels
        self._names: dict[int, str] = {}
        self._own: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        self._shared: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        for track, tick, data in sorted(events, key=lambda event: event.tick):
            if midi.kind_of(data[0]) == midi.PROGRAM:
                self._own[track, midi.channel_of(data[0])].append((tick, data[1]))
                self._shared[channels.port(track), midi.channel_of(data[0])].append((tick, data[1]))
            elif data[0] == midi.META and data[1] == midi.TRACK_NAME and track not in self._names:
                self._names[track] = _decoded(midi.meta_payload(data))

    def part(self, place: int, start: int) -> Part:
        """Returns the part at a place, with its track's first name and the program in force at `start`."""
        track, channel = divmod(place, NUM_CHANNELS)
        for changes in self._program_changes(track, channel):
            if passed := bisect.bisect_right(changes, start, key=operator.itemgetter(0)):
                return Part(track, channel, self._names.get(track, ""), changes[passed - 1][1])
        return Part(track, channel, self._names.get(track, ""))

    def family(self, place: int) -> Family | None:
        """Returns the instrument family of a place, from its track's name and every program that it ever has."""
        track, channel = divmod(place, NUM_CHANNELS)
        own, shared = self._program_changes(track, channel)
        return family_of(self._names.get(track, ""), {program for _, program in own or shared})

    def _program_changes(self, track: int, channel: int) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        return self._own[track, channel], self._shared[self._channels.port(track), channel]
