"""Hits as MIDI messages and back, and a place in the file for those that have none."""

import operator
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Sequence

from data_pipeline.music import midi
from data_pipeline.music.drum_names import KIT_NAME, names_only_drums
from data_pipeline.music.general_midi import STANDARD_KIT
from data_pipeline.music.midi.channels import MELODIC_CHANNELS, Channels, drum_switches
from data_pipeline.music.midi.free_channels import NUM_PORTS, lines_in_use
from data_pipeline.music.pieces import DRUM_CHANNEL, OWN_KIT, Event, Hit, Part, on_the_kit


def split_hits(events: Sequence[Event], channels: Channels) -> tuple[tuple[Event, ...], tuple[Hit, ...]]:
    """Returns the events that are no drum notes, and the hits. Of those on one key, the oldest is released first."""
    others, hits = [], list[Hit]()
    held: dict[tuple[int, int, int], deque[int]] = defaultdict(deque)
    for event in events:
        track, tick, data = event
        channel = midi.channel_of(data[0])
        if midi.is_strike(data) and channels.plays_drums(channels.port(track), channel, tick):
            held[track, channel, data[1]].append(len(hits))
            hits.append(Hit(tick, data[1], data[2], file_track=track, channel=channel))
        elif midi.is_release(data[0], data[-1]) and held[track, channel, data[1]]:
            index = held[track, channel, data[1]].popleft()
            hits[index] = hits[index]._replace(length=max(tick - hits[index].tick, 0))
        else:
            others.append(event)
    return tuple(others), tuple(sorted(hits))


def placed_hits(hits: Sequence[Hit], parts: Collection[Part], events: Sequence[Event]) -> tuple[list[Hit], list[Event]]:
    """Returns the hits, each on a track and a channel that plays drums, and the messages that open a track for that."""
    channels = Channels(events)

    def is_placed(hit: Hit) -> bool:
        return hit.file_track != OWN_KIT and channels.plays_drums(channels.port(hit.file_track), hit.channel, hit.tick)

    placed = list(filter(is_placed, hits))
    loose = [hit._replace(file_track=OWN_KIT) for hit in hits if not is_placed(hit)]
    # They join the kit if they can, or else a drum track that has lost its hits, or else a new one.
    joining = on_the_kit(loose, kit=placed)
    placed += filter(is_placed, joining)
    homeless = [hit for hit in joining if not is_placed(hit)]
    if not homeless:
        return placed, []
    for track in _emptied_kits(parts, events):
        moved = [hit._replace(file_track=track, channel=DRUM_CHANNEL) for hit in homeless]
        if all(map(is_placed, moved)):
            return placed + moved, []
    track = 1 + max([0, *(each.file_track for rows in (parts, events, placed) for each in rows)])
    channel, opening = _new_kit(track, [hit.tick for hit in homeless], parts, events)
    return placed + [hit._replace(file_track=track, channel=channel) for hit in homeless], opening


def hit_events(hits: Iterable[Hit]) -> tuple[list[Event], list[Event]]:
    """Returns the releases and the strikes. A hit without length is released among the strikes, just after its own."""
    releases, strikes = list[Event](), list[Event]()
    for tick, key, velocity, length, track, channel in sorted(hits, key=operator.attrgetter("tick", "length")):
        strikes.append(Event(track, tick, bytes([midi.NOTE_ON | channel, key, velocity])))
        release = Event(track, tick + length, bytes([midi.NOTE_OFF | channel, key, 0]))
        (releases if length else strikes).append(release)
    return releases, strikes


def _emptied_kits(parts: Collection[Part], events: Sequence[Event]) -> list[int]:
    """Returns the tracks that are named as drums and have no pitched part. The first track's name is the title."""
    taken = {0, *(part.file_track for part in parts)}
    return [
        track
        for track, _, data in events
        if data.startswith(bytes([midi.META, midi.TRACK_NAME]))
        and track not in taken
        and names_only_drums(midi.meta_payload(data).decode(errors="replace"))
    ]


def _new_kit(
    track: int, ticks: Sequence[int], parts: Collection[Part], events: Sequence[Event]
) -> tuple[int, list[Event]]:
    """Returns the channel of a new drum track, and its first messages.

    Where channel 10 has another use, a free channel is switched to drums. Another port comes last, since many players
    have only one.
    """
    channels = Channels(events)
    pitched = {(channels.port(part.file_track), part.channel) for part in parts}
    in_use = lines_in_use(events, channels)
    opening = [Event(track, 0, midi.meta_message(midi.TRACK_NAME, KIT_NAME.encode()))]
    free = [channel for channel in MELODIC_CHANNELS if (0, channel) not in pitched | in_use]
    port, channel = 0, DRUM_CHANNEL
    if not all(channels.plays_drums(port, channel, tick) for tick in ticks):
        if free:
            channel = free[0]
            opening += drum_switches(track, channel, [each for each in events if not channels.port(each.file_track)])
        else:
            used = {channels.port(each.file_track) for each in events}
            port = min(set(range(1, NUM_PORTS)) - used, default=NUM_PORTS - 1)
            opening.append(Event(track, 0, midi.meta_message(midi.PORT, bytes([port]))))
    has_a_kit = any(
        data[0] == midi.PROGRAM | channel and channels.port(its_track) == port for its_track, _, data in events
    )
    if not has_a_kit:
        opening.append(Event(track, opening[-1].tick, bytes([midi.PROGRAM | channel, STANDARD_KIT])))
    return channel, opening
