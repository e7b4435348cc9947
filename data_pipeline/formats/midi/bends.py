"""From what MIDI does to a whole channel to what each note does: pitch bends, and the expression of MPE.

A place is a (file track, channel) pair as one number. A line is a (port, channel) pair.
"""

import bisect
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from data_pipeline import limits
from data_pipeline.formats.midi import smf
from data_pipeline.formats.midi.mpe_zones import Zone, expression_of
from data_pipeline.formats.midi.parameters import WHEEL_CENTRE, Parameters
from data_pipeline.music import midi
from data_pipeline.music.markings import Bend, Expression
from data_pipeline.music.midi.channels import NUM_CHANNELS, Channels, Line
from data_pipeline.music.pieces import Event, Ints, Piece

# (tick, value) in order. Each value holds until the next tick.
Steps = list[tuple[int, float]]


def read_bends(
    piece: Piece,
    place: Ints,
    zones: Sequence[Zone],
    tracks: Sequence[smf.Track],
    clock: Callable[[int], int],
    channels: Channels,
    parameters: Parameters,
) -> tuple[Bend, ...]:
    """Returns the bends of a piece, whose notes were played at these places.

    Raises DataError past the limit.
    """
    wheels: dict[Line, dict[int, float]] = defaultdict(dict)
    moves = [message for track in tracks for message in track.voice if message[2] >= midi.BEND]
    for tick, track, status, low, high in sorted(moves, key=operator.itemgetter(0)):
        position = (min(high, 127) << 7 | min(low, 127)) - WHEEL_CENTRE
        wheels[channels.port(track), midi.channel_of(status)][clock(tick)] = position
    bent = {line: _semitones(wheel, line, parameters) for line, wheel in wheels.items() if any(wheel.values())}
    if not bent:
        return ()
    masters = {member: zone.master for zone in zones for member in zone.places}
    sources = {}
    for each in np.unique(place).tolist():
        port, channel = channels.port(each // NUM_CHANNELS), each % NUM_CHANNELS
        lines = {(port, own) for own in (channel, masters.get(each)) if own is not None}
        sources[each] = tuple(sorted(line for line in lines if line in bent))
    limits.MARKINGS.check(sum(len(bent[line]) for terms in set(sources.values()) for line in terms))
    sums = {terms: _sum([bent[line] for line in terms]) for terms in set(sources.values())}
    steps = {each: sums[terms] for each, terms in sources.items() if terms}
    return tuple(map(Bend._make, _by_note(piece, place, steps, at_rest=0)))


def read_expressions(piece: Piece, place: Ints, events: Iterable[Event]) -> tuple[Expression, ...]:
    """Returns the pressure and timbre of each note, from the events of the zones' members.

    Raises DataError past the limit.
    """
    steps: dict[str, dict[int, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    for track, tick, data in events:
        if found := expression_of(data):
            steps[found[0]][track * NUM_CHANNELS + midi.channel_of(data[0])][tick] = found[1]
    return tuple(
        Expression(track, start, pitch, offset, kind, int(value))
        for kind, by_place in sorted(steps.items())
        for track, start, pitch, offset, value in _by_note(
            piece, place, {each: sorted(values.items()) for each, values in by_place.items()}, at_rest=None
        )
    )


def _semitones(wheel: Mapping[int, float], line: Line, parameters: Parameters) -> dict[int, float]:
    """Returns a channel's bend in semitones, by each tick at which its wheel or its range changes."""
    positions = {**dict.fromkeys(parameters.resets[line], 0.0), **wheel}
    semitones, position = {}, 0.0
    for tick in sorted({*positions, *(tick for tick, _ in parameters.ranges[line])}):
        position = positions.get(tick, position)
        semitones[tick] = position * parameters.bend_range(line, tick) / WHEEL_CENTRE
    return semitones


def _sum(terms: Sequence[Mapping[int, float]]) -> Steps:
    total, values = [], [0.0] * len(terms)
    for tick in sorted({tick for term in terms for tick in term}):
        values = [term.get(tick, value) for term, value in zip(terms, values, strict=True)]
        total.append((tick, sum(values)))
    return total


def _by_note(
    piece: Piece, place: Ints, steps: Mapping[int, Steps], at_rest: float | None
) -> Iterator[tuple[int, int, int, int, float]]:
    """Yields (track, start, pitch, offset, value) wherever the value on a note's channel changes while it sounds."""
    if not steps:
        return
    notes = np.stack([place, piece.track, piece.start, piece.pitch, piece.end], 1)[np.isin(place, list(steps))].tolist()
    spans = [
        (max(bisect.bisect_left(steps[own], (start + 1,)) - 1, 0), bisect.bisect_left(steps[own], (end,)))
        for own, _, start, _, end in notes
    ]
    limits.MARKINGS.check(sum(stop - first for first, stop in spans))
    for (own, track, start, pitch, _), (first, stop) in zip(notes, spans, strict=True):
        before = at_rest
        for tick, value in steps[own][first:stop]:
            if value != before:
                before = value
                yield track, start, pitch, max(tick - start, 0), value
