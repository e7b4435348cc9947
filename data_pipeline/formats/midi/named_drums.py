"""Drums that only their track's name gives away.

A sequencer whose drums are a plug-in exports them on any channel, where other programs play them as a piano.
"""

from collections.abc import Sequence

from data_pipeline.formats.midi import smf
from data_pipeline.formats.midi.names_and_programs import track_name
from data_pipeline.music import midi
from data_pipeline.music.drum_names import names_only_drums
from data_pipeline.music.general_midi import PIANO
from data_pipeline.music.midi.channels import DRUM_CHANNEL, Channels
from data_pipeline.music.pieces import KIT_KEYS

# General MIDI's drums.
_DRUM_KEYS = range(35, 82)
_NEARLY_ALL = 0.9
# A track with more keys than this, and most of them above the kit, plays a tune.
_MOST_HAND_DRUMS = 6


def with_drums_on_their_channel(tracks: Sequence[smf.Track], channels: Channels) -> list[smf.Track]:
    """Returns the tracks, with those that are named as drums and bear that out moved to the drum channel."""
    return [
        _on_the_drum_channel(track) if _is_misplaced(tracks, number, channels) else track
        for number, track in enumerate(tracks)
    ]


def _is_misplaced(tracks: Sequence[smf.Track], number: int, channels: Channels) -> bool:
    track, port = tracks[number], channels.port(number)
    if not names_only_drums(track_name(track)) or not channels.plays_drums(port, DRUM_CHANNEL, track.end):
        return False
    strikes = _strikes(track)
    used = {channel for channel, _ in strikes}
    if len(used) != 1 or channels.ever_plays_drums(port, channel := used.pop()):
        return False
    # A program that another track sets for its own notes says nothing about these.
    on_its_port = [other for place, other in enumerate(tracks) if channels.port(place) == port]
    setters = [other for other in on_its_port if other is track or not _plays_on(other, channel)]
    return not any(_sets_an_instrument(each, channel) for each in setters) and _are_drums([key for _, key in strikes])


def _strikes(track: smf.Track) -> list[tuple[int, int]]:
    """Returns the channel and key of each note."""
    return [
        (midi.channel_of(status), key)
        for _, _, status, key, velocity in track.voice
        if midi.kind_of(status) == midi.NOTE_ON and velocity
    ]


def _plays_on(track: smf.Track, channel: int) -> bool:
    return any(status == midi.NOTE_ON | channel for _, _, status, _, _ in track.voice)


def _sets_an_instrument(track: smf.Track, channel: int) -> bool:
    return any(status == midi.PROGRAM | channel and program != PIANO for _, _, status, program, _ in track.voice)


def _are_drums(keys: Sequence[int]) -> bool:
    if sum(key in _DRUM_KEYS for key in keys) < _NEARLY_ALL * len(keys):
        return False
    return len(set(keys)) <= _MOST_HAND_DRUMS or 2 * sum(key in KIT_KEYS for key in keys) >= len(keys)


def _on_the_drum_channel(track: smf.Track) -> smf.Track:
    """Moves the notes and controllers. A program or a bank would change the kit of any other drums."""
    voice = []
    for tick, number, status, first, second in track.voice:
        kind = midi.kind_of(status)
        if kind != midi.PROGRAM and (kind, first) != (midi.CONTROL, midi.BANK):
            voice.append((tick, number, kind | DRUM_CHANNEL, first, second))
    return track._replace(voice=voice)
