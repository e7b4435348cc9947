"""The name and program of each part of a MIDI file. A place is a (file track, channel) pair as one number."""

import bisect
import operator
import re
from collections import defaultdict
from collections.abc import Sequence

from data_pipeline.files import decode_text
from data_pipeline.formats.midi import smf
from data_pipeline.formats.midi.key_switches import Family, family_of
from data_pipeline.music import midi
from data_pipeline.music.general_midi import PROGRAM_NAMES
from data_pipeline.music.midi.channels import NUM_CHANNELS, Channels
from data_pipeline.music.pieces import Event, Part
from data_pipeline.music.roles import role_of

# Words that name a part, but for General MIDI's instruments and the singers that `role_of` knows.
_ROLES = "melody|melodie|tune|lead|solo|descant|soprano|alto|tenor|baritone|bass|keys|chords|hand|rh|lh|horn|saxophone"
_PART_WORD = re.compile(rf"\b({_ROLES}|{'|'.join(name.rstrip(' 12').split()[-1] for name in PROGRAM_NAMES)})\b", re.I)


def track_name(track: smf.Track) -> str:
    """Returns the first name that a track is given, or ""."""
    return next((_decoded(payload) for _, _, kind, payload in track.other if kind == midi.TRACK_NAME), "")


def without_title(parts: Sequence[Part], tracks: Sequence[smf.Track]) -> tuple[Part, ...]:
    """Returns the parts, without the first track's name where that is the title, as the standard has it.

    Many programs name a part there all the same. It is a title if several parts share it, or if it is the file's only
    name and not that of an instrument or a voice.
    """
    own = [part for part in set(parts) if part.file_track == 0]
    is_the_only_name = not any(map(track_name, tracks[1:]))
    is_title = len(own) > 1 or (is_the_only_name and not any(map(_has_a_parts_name, own)))
    return tuple(part._replace(name="") if is_title and part.file_track == 0 else part for part in parts)


def _has_a_parts_name(part: Part) -> bool:
    return bool(_PART_WORD.search(part.name)) or role_of(part) == "voice"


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
