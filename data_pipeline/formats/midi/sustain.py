"""The sustain pedal in a written file, which must read back as the same notes.

Cleaned reading puts the pedal into the lengths of the notes, so writing it again changes none of them. A piece whose
notes have the lengths of their keys says so with a label, which a file gets only for a score's pedal marks. Another
label marks the ticks at which the source's own notes end under its pedal, as where cleaning dropped the strike that cut
one off.
"""

import bisect
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from data_pipeline.formats.midi import smf
from data_pipeline.music import midi
from data_pipeline.music.midi.pedal import LEAST_DOWN, NOT_IN_LENGTHS, is_pedal, pedalled_tracks
from data_pipeline.music.pieces import Event, Part, Piece

_LABEL = midi.meta_payload(NOT_IN_LENGTHS.data)
_CUT = midi.label_message(b"notes end under the pedal")
_CUT_LABEL = midi.meta_payload(_CUT)


def has_label(tracks: Sequence[smf.Track]) -> bool:
    """Returns whether a file says that its pedal is no part of the notes' lengths."""
    return any(payload == _LABEL for track in tracks[:1] for *_, payload in track.other)


def labelled_cuts(tracks: Sequence[smf.Track], clock: Callable[[int], int]) -> set[int]:
    """Returns the ticks at which a file says that released notes end, even under the pedal."""
    return {clock(tick) for track in tracks[:1] for tick, *_, payload in track.other if payload == _CUT_LABEL}


def cut_labels(piece: Piece, events: Sequence[Event]) -> list[Event]:
    """Returns a label for each tick at which a note ends while the pedal stays down and its key is not struck again."""
    cuts = set()
    for moves, releases in _by_line(piece, dict(enumerate(piece.arrangement.parts)), events):
        ticks = [move.tick for move in moves]
        for end, _ in releases:
            first, stop = bisect.bisect_left(ticks, end), bisect.bisect_right(ticks, end)
            if first and all(move.data[2] >= LEAST_DOWN for move in moves[first - 1 : stop]):
                cuts.add(end)
    return [Event(0, tick, _CUT) for tick in sorted(cuts)]


def with_fitting_pedal(piece: Piece, parts: Mapping[int, Part], events: Sequence[Event]) -> list[Event]:
    """Returns the events with the pedal lifted early wherever it would hold a new note past its end."""
    if NOT_IN_LENGTHS in events:
        return list(events)
    cuts = {event.tick for event in events if event.data == _CUT}
    fitted = [event for event in events if not is_pedal(event)]
    for moves, releases in _by_line(piece, parts, events):
        fitted += _fitted(moves, [release for release in releases if release[0] not in cuts])
    return fitted


def _by_line(
    piece: Piece, parts: Mapping[int, Part], events: Sequence[Event]
) -> Iterator[tuple[list[Event], list[tuple[int, int]]]]:
    """Yields the pedal messages in order, and the `_releases`, of each port and channel that has a pedal."""
    for moves, tracks in pedalled_tracks(parts, events):
        yield moves, _releases(piece, {number: parts[number].file_track for number in tracks})


def _releases(piece: Piece, file_tracks: Mapping[int, int]) -> list[tuple[int, int]]:
    """Returns in order the tick and file track at which each note ends, unless its key has been struck again."""
    notes = np.stack([piece.track, piece.pitch, piece.start, piece.end], 1)[np.isin(piece.track, list(file_tracks))]
    strikes = sorted((pitch, start) for _, pitch, start, _ in notes.tolist())
    return sorted(
        (end, file_tracks[track])
        for track, pitch, start, end in notes.tolist()
        if bisect.bisect(strikes, (pitch, start)) == bisect.bisect(strikes, (pitch, end))
    )


def _fitted(moves: Sequence[Event], releases: Sequence[tuple[int, int]]) -> Iterator[Event]:
    """Yields one channel's pedal messages, all in one track, so that the pedal is up at each of the releases."""
    press: Event | None = None
    is_lifted, now = False, 0

    def lift_before(tick: float) -> Iterator[Event]:
        nonlocal is_lifted
        if press and not is_lifted:
            following = bisect.bisect_left(releases, (press.tick + 1, 0))
            if following < len(releases) and releases[following][0] < tick:
                is_lifted = True
                yield Event(press.file_track, releases[following][0], press.data[:2] + b"\0")

    for move in moves:
        move = Event(moves[0].file_track, max(move.tick, now), move.data)
        yield from lift_before(move.tick)
        if move.data[2] < LEAST_DOWN:
            press, is_lifted = None, False
        elif press is None:
            # Within one tick, a later track's notes end after the pedal has come down.
            while bisect.bisect(releases, (move.tick, move.file_track)) < bisect.bisect(releases, (move.tick + 1, -1)):
                move = move._replace(tick=move.tick + 1)
            press = move
        now = move.tick
        if not is_lifted:
            yield move
    yield from lift_before(np.inf)
