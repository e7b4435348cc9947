"""The drum notes among an arrangement's events, each with its strike and its release taken together."""

import dataclasses
from collections.abc import Collection, Iterable
from typing import NamedTuple

from data_pipeline.music import midi
from data_pipeline.music.midi.channels import Channels
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Event

# For a hit that its file never releases.
_USUAL_LENGTH = TICKS_PER_QUARTER // 4


class Hit(NamedTuple):
    """One drum note. `strike` and `release` are indices of the events that it was read from, or -1 for none."""

    tick: int
    file_track: int
    channel: int
    key: int
    velocity: int
    length: int
    strike: int
    release: int = -1

    @property
    def drum(self) -> tuple[int, int, int]:
        """Its file track, channel and key, which together identify a drum."""
        return self.file_track, self.channel, self.key


def drum_hits(arrangement: Arrangement) -> list[Hit]:
    """Returns the drum notes in order. Key switches, the other notes among the events, are left out."""
    channels, hits, held = Channels(arrangement.events), list[Hit](), dict[tuple[int, int, int], int]()
    for index, (track, tick, data) in sorted(enumerate(arrangement.events), key=lambda entry: entry[1].tick):
        if data[0] >= midi.KEY_PRESSURE:
            continue
        drum = track, midi.channel_of(data[0]), data[1]
        if not midi.is_release(data[0], data[2]):
            if channels.plays_drums(channels.port(track), drum[1], tick):
                held[drum] = len(hits)
                hits.append(Hit(tick, *drum, data[2], _USUAL_LENGTH, index))
        elif (place := held.pop(drum, None)) is not None:
            hits[place] = hits[place]._replace(length=max(tick - hits[place].tick, 1), release=index)
    return hits


def with_drum_hits(arrangement: Arrangement, hits: Iterable[Hit], instead_of: Collection[Hit] = ()) -> Arrangement:
    """Returns the arrangement with more hits, and without some of its own `drum_hits`.

    A hit is left out where its channel no longer plays drums, since it would sound as a pitch there.
    """
    gone = {index for hit in instead_of for index in (hit.strike, hit.release)}
    channels, strikes, releases = Channels(arrangement.events), [], []
    for tick, track, channel, key, velocity, length, *_ in hits:
        if channels.plays_drums(channels.port(track), channel, tick):
            strikes.append(Event(track, tick, bytes([midi.NOTE_ON | channel, key, velocity])))
            releases.append(Event(track, tick + length, bytes([midi.NOTE_OFF | channel, key, 0])))
    kept = (event for index, event in enumerate(arrangement.events) if index not in gone)
    return dataclasses.replace(arrangement, events=(*kept, *sorted(releases + strikes, key=lambda event: event.tick)))
