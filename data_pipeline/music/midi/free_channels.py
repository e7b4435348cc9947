"""Room in a MIDI file for further parts."""

import itertools
from collections.abc import Iterable, Iterator

from data_pipeline.music import midi
from data_pipeline.music.midi.channels import NUM_CHANNELS, Channels, Line
from data_pipeline.music.midi.silencing import is_silencing
from data_pipeline.music.pieces import Arrangement, Event, Part

NUM_PORTS = 128
_CENTRE = b"\x00\x40"


def free_parts(arrangement: Arrangement) -> Iterator[tuple[Part, list[Event]]]:
    """Yields a new track and a free melodic channel for each added part, and any message that sets its port."""
    channels, parts, events = Channels(arrangement.events), arrangement.parts, arrangement.events
    busy = {(channels.port(part.file_track), part.channel) for part in parts}
    busy |= lines_in_use(events, channels)
    everywhere = itertools.product(range(NUM_PORTS), range(NUM_CHANNELS))
    melodic = [place for place in everywhere if not channels.ever_plays_drums(*place)]
    last_track = max([0, *(each.file_track for rows in (parts, events, arrangement.hits) for each in rows)])
    unused = itertools.cycle([place for place in melodic if place not in busy] or melodic)
    for track, (port, channel) in enumerate(unused, last_track + 1):
        yield Part(track, channel), [Event(track, 0, midi.meta_message(midi.PORT, bytes([port])))] if port else []


def lines_in_use(events: Iterable[Event], channels: Channels) -> set[Line]:
    """Returns the ports and channels that these messages play or set. Many files silence or centre all 16."""
    return {
        (channels.port(event.file_track), midi.channel_of(event.data[0]))
        for event in events
        if event.data[0] < midi.SYSEX and not (is_silencing(event) or _centres_the_wheel(event))
    }


def _centres_the_wheel(event: Event) -> bool:
    return midi.kind_of(event.data[0]) == midi.BEND and event.data[1:] == _CENTRE
