"""The MIDI messages of a spliced piece, with which each stretch sounds as it did in its old place."""

import operator
from collections.abc import Hashable, Iterator, Sequence

from data_pipeline.formats.midi.parameters import PARAMETER_CONTROLLERS
from data_pipeline.music import midi
from data_pipeline.music.midi.channels import Channels, is_reset
from data_pipeline.music.midi.silencing import is_silencing
from data_pipeline.music.pieces import Event
from data_pipeline.splicing.cuts import Cut

# The value of each controller until it is set.
_UNSET = {
    midi.MODULATION: 0,
    midi.VOLUME: midi.DEFAULT_VOLUME,
    midi.PAN: midi.DEFAULT_PAN,
    midi.EXPRESSION: midi.DEFAULT_EXPRESSION,
    midi.SUSTAIN: 0,
    midi.SOSTENUTO: 0,
    midi.SOFT_PEDAL: 0,
}


def spliced_events(events: Sequence[Event], cuts: Sequence[Cut], first_onset: int) -> tuple[Event, ...]:
    """Returns the file's set-up once, and the other messages with each stretch that holds them.

    The set-up is all that comes before the first note or hit, or before the first stretch and its upbeat.
    """
    first, *later = cuts
    channels, events = Channels(events), sorted(events, key=operator.attrgetter("tick"))
    music_begins = max(first_onset, max(first.begin - first.lead, 0) + 1)
    set_up = [event for event in events if event.tick < music_begins]
    others = events[len(set_up) :]
    spliced = [_at_the_start(event, channels) for event in set_up] if first.shift else list(set_up)
    spliced += [event._replace(tick=first.moved(event.tick)) for event in others if event.tick < first.end]
    for cut in later:
        earlier = [*set_up, *(event for event in others if event.tick < cut.begin)]
        spliced += [event._replace(tick=cut.at) for event in _restored(others, earlier, channels)]
        spliced += [event._replace(tick=cut.moved(event.tick)) for event in others if cut.begin <= event.tick < cut.end]
    return tuple(sorted(spliced, key=operator.attrgetter("tick")))


def _at_the_start(event: Event, channels: Channels) -> Event:
    """A reset goes to the first track, since it would undo what the tracks before its own set at that tick."""
    leads = is_reset(event) and channels.port(event.file_track) == channels.port(0)
    return Event(0 if leads else event.file_track, 0, event.data)


def _restored(changes: Sequence[Event], earlier: Sequence[Event], channels: Channels) -> Iterator[Event]:
    """Yields messages that put all that the `changes` set back to what it is after the `earlier` ones."""
    changed = {_setting(event, channels): event for event in changes if _lasts(event)}
    latest = {_setting(event, channels): index for index, event in enumerate(earlier)}
    for setting, event in changed.items():
        if setting not in latest and (unset := _unset(event.data)):
            yield event._replace(data=unset)
    # A bank must come before its program, and a key switch before its release.
    yield from (earlier[index] for index in sorted(latest[setting] for setting in changed if setting in latest))


def _setting(event: Event, channels: Channels) -> Hashable:
    """Returns what a message has in common with those that it overrides."""
    track, _, data = event
    return channels.port(track), data[0], midi.controller_of(data), midi.is_strike(data)


def _unset(message: bytes) -> bytes | None:
    """Returns the message that puts back what a channel has before any such message, if there is one."""
    if (controller := midi.controller_of(message)) in _UNSET:
        return bytes([message[0], controller, _UNSET[controller]])
    return bytes([message[0], 0]) if midi.kind_of(message[0]) in (midi.PROGRAM, midi.PRESSURE) else None


def _lasts(event: Event) -> bool:
    """Returns whether a message sets something that holds until the next of its kind, whatever comes between."""
    is_an_action = is_silencing(event) or midi.controller_of(event.data) in PARAMETER_CONTROLLERS
    return event.data[0] < midi.SYSEX and not is_an_action
