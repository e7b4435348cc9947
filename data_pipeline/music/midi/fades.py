"""A fade-out by the volume and expression controllers, which would silence whatever follows it."""

import collections
import dataclasses

from data_pipeline.music import midi
from data_pipeline.music.pieces import Arrangement, Event


def with_fade_undone(arrangement: Arrangement, tick: int) -> Arrangement:
    """Restores each volume or expression that has faded below half its peak, at `tick` or after the last change."""
    levels = collections.defaultdict(list)
    for track, its_tick, data in sorted(arrangement.events, key=lambda event: event.tick):
        if midi.controller_of(data) in (midi.VOLUME, midi.EXPRESSION):
            levels[track, data[:2]].append(data[2])
            tick = max(tick, its_tick)
    faded = {control: max(values) for control, values in levels.items() if 2 * values[-1] < max(values)}
    restoring = [Event(track, tick, control + bytes([level])) for (track, control), level in faded.items()]
    return dataclasses.replace(arrangement, events=(*arrangement.events, *restoring))
