"""Finds the instruments that spread their notes over several MIDI channels: MPE controllers and MIDI guitars.

A place is a (file track, channel) pair as one number.
"""

import operator
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from data_pipeline.formats.midi import smf
from data_pipeline.formats.midi.parameters import LOWER_MASTER, UPPER_MASTER, Parameters
from data_pipeline.music import midi
from data_pipeline.music.general_midi import GUITARS
from data_pipeline.music.midi.channels import DRUM_CHANNEL, NUM_CHANNELS, Channels
from data_pipeline.music.pieces import Event

# With fewer channels, a rotation cannot be told from players who take turns.
FEWEST_CHANNELS = 4
TIMBRE = 74

_NEARLY_ALL = 0.9
_OPEN_STRINGS = (40, 45, 50, 55, 59, 64)
# In semitones from the open string: from a dropped tuning to the last fret.
_FRETS = range(-2, 25)


class Zone(NamedTuple):
    """The channels of one instrument.

    Attributes:
      places: all that it plays or sets. The first is where its part lives.
      master: the channel whose pedal and bends hold for all of them, if there is one.
    """

    places: tuple[int, ...]
    master: int | None = None


class _Playing(NamedTuple):
    """The note-ons of some channels of one track.

    Attributes:
      strikes: (channel, key) in order.
      most_held: the most keys that are down at once.
      doubled: how many are struck while their channel holds another key.
      prepared: how many have a bend, and a pressure or timbre, sent for them in advance.
    """

    strikes: list[tuple[int, int]]
    most_held: int
    doubled: int
    prepared: int


def find_zones(tracks: Sequence[smf.Track], channels: Channels, parameters: Parameters) -> list[Zone]:
    """Returns the zones that a file declares, and in its other tracks those that the use of channels suggests."""
    statuses = [set(map(operator.itemgetter(2), track.voice)) for track in tracks]
    used = {number * NUM_CHANNELS + midi.channel_of(status) for number, own in enumerate(statuses) for status in own}
    played = [{midi.channel_of(status) for status in own if midi.kind_of(status) == midi.NOTE_ON} for own in statuses]
    zones = list(_declared_zones(used, played, channels, parameters))
    declared = {place // NUM_CHANNELS for zone in zones for place in zone.places}
    for number, track in enumerate(tracks):
        if len(played[number]) < FEWEST_CHANNELS or number in declared:
            continue
        for members in (played[number], played[number] - {DRUM_CHANNEL}):
            if _is_one_instrument(track, members):
                own = {midi.channel_of(status) for status in statuses[number]} - (played[number] - members)
                master = next((end for end in (LOWER_MASTER, UPPER_MASTER) if end in own - members), None)
                places = [number * NUM_CHANNELS + channel for channel in own]
                zones.append(_zone(places, played, master))
                break
    return zones


def without_members(events: list[Event], zones: Sequence[Zone]) -> tuple[list[Event], list[Event]]:
    """Returns the events that stay once each zone is one part on one channel, and those meant for single notes.

    The settings of the other members go, since they only repeat those of the first. `bends` reads their
    bends from the tracks themselves.
    """
    members = {place for zone in zones for place in zone.places if place % NUM_CHANNELS != zone.master}
    homes = {zone.places[0] for zone in zones}
    staying, of_single_notes = [], []
    for event in events:
        place = event.file_track * NUM_CHANNELS + midi.channel_of(event.data[0])
        if event.data[0] >= midi.SYSEX or place not in members:
            staying.append(event)
        elif expression_of(event.data):
            of_single_notes.append(event)
        elif place in homes:
            staying.append(event)
    return staying, of_single_notes


def expression_of(data: bytes) -> tuple[str, int] | None:
    """Returns the kind and value of a message that a member of a zone sends for its note alone, or else None."""
    if midi.kind_of(data[0]) == midi.PRESSURE:
        return "pressure", data[1]
    return ("timbre", data[2]) if midi.controller_of(data) == TIMBRE else None


def _declared_zones(
    used: Collection[int], played: Sequence[set[int]], channels: Channels, parameters: Parameters
) -> Iterator[Zone]:
    """Yields the zones that MPE configuration messages declare.

    One holds for its own track if that plays the zone, and else for its whole port.
    """
    if not parameters.masters:
        return
    found: dict[tuple[int, int], list[int]] = defaultdict(list)
    for place in used:
        port, channel = channels.port(place // NUM_CHANNELS), place % NUM_CHANNELS
        found[port, parameters.masters.get((port, channel), channel)].append(place)
    for port_and_master, track in parameters.configured_in.items():
        master, places = port_and_master[1], found[port_and_master]
        members = {place % NUM_CHANNELS for place in places} - {master}
        if members & played[track]:
            yield _zone([place for place in places if place // NUM_CHANNELS == track], played, master)
        elif any(place % NUM_CHANNELS in members & played[place // NUM_CHANNELS] for place in places):
            yield _zone(places, played, master)


def _zone(places: Collection[int], played: Sequence[set[int]], master: int | None) -> Zone:
    """Returns the zone of these places.

    Its part lives on the first member that has notes, but not where General MIDI would play drums.
    """

    def rank(place: int) -> tuple[bool, bool, bool, int]:
        track, channel = divmod(place, NUM_CHANNELS)
        return channel == master, channel == DRUM_CHANNEL, channel not in played[track], place

    return Zone(tuple(sorted(places, key=rank)), master)


def _is_one_instrument(track: smf.Track, members: set[int]) -> bool:
    gaps = set(range(min(members), max(members))) - members - {DRUM_CHANNEL}
    if len(members) < FEWEST_CHANNELS or gaps:
        return False
    statuses = {midi.PROGRAM | channel for channel in members}
    settings = {(midi.channel_of(status), program) for _, _, status, program, _ in track.voice if status in statuses}
    programs = {program for _, program in settings}
    if len(programs) > 1:
        return False
    playing = _summarise_playing(track, members)
    notes = len(playing.strikes)
    if not notes or playing.doubled > (1 - _NEARLY_ALL) * notes:
        return False
    named_guitar = any(kind == midi.TRACK_NAME and b"guitar" in name.lower() for _, _, kind, name in track.other)
    is_guitar = named_guitar or not programs.isdisjoint(GUITARS)
    return (
        playing.prepared >= _NEARLY_ALL * notes
        or _uses_channels_in_turn(playing, len(members))
        or (is_guitar and _has_a_channel_for_each_string(playing, members))
    )


def _summarise_playing(track: smf.Track, members: set[int]) -> _Playing:
    strikes, most_held, doubled, prepared = [], 0, 0, 0
    held: Counter[int] = Counter()
    sent: dict[int, set[str]] = defaultdict(set)
    # Within a tick the releases come first, so that legato is no overlap.
    for _, _, status, key, value in sorted(track.voice, key=lambda m: (m[0], not midi.is_release(m[2], m[4]))):
        kind, channel = status & 0xF0, status & 0x0F
        if channel not in members:
            continue
        if midi.is_release(status, value):
            held[channel] = max(held[channel] - 1, 0)
            sent[channel].clear()
        elif kind == midi.NOTE_ON:
            strikes.append((channel, key))
            if held[channel]:
                doubled += 1
            if sent.pop(channel, None) == {"bend", "expression"}:
                prepared += 1
            held[channel] += 1
            most_held = max(most_held, held.total())
        elif kind in (midi.BEND, midi.PRESSURE) or (kind, key) == (midi.CONTROL, TIMBRE):
            sent[channel].add("bend" if kind == midi.BEND else "expression")
    return _Playing(strikes, most_held, doubled, prepared)


def _uses_channels_in_turn(playing: _Playing, size: int) -> bool:
    """Returns whether a channel is used again only when all other free ones have been, and many are always free.

    The voices of an ensemble fail this: they all sound at once, or one plays several notes in a row.
    """
    latest: dict[int, int] = {}
    waits = []
    for index, (channel, _) in enumerate(playing.strikes):
        if channel in latest:
            waits.append(index - latest[channel])
        latest[channel] = index
    in_turn = sum(wait > size - playing.most_held for wait in waits)
    return 3 * playing.most_held <= 2 * size and in_turn >= _NEARLY_ALL * len(waits)


def _has_a_channel_for_each_string(playing: _Playing, members: set[int]) -> bool:
    if len(members) != len(_OPEN_STRINGS):
        return False
    tunings = (dict(zip(sorted(members), order, strict=True)) for order in (_OPEN_STRINGS, _OPEN_STRINGS[::-1]))
    return any(all(key - tuning[channel] in _FRETS for channel, key in playing.strikes) for tuning in tunings)
