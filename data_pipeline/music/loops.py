"""A piece whose end leads back to its start. It says so with the two markers that game engines look for."""

import dataclasses

from data_pipeline.music import midi
from data_pipeline.music.pieces import Event, Piece

_NAMES = ("loopStart", "loopEnd")
_START, _END = (midi.meta_message(midi.MARKER, name.encode()) for name in _NAMES)


def with_loop(piece: Piece, end: int | None) -> Piece:
    """Returns the piece as a loop from tick 0 to this one, or with None as no loop."""
    events = [event for event in piece.arrangement.events if event.data not in (_START, _END)]
    if end is not None:
        events = [Event(0, 0, _START), *events, Event(0, end, _END)]
    # A loop that was saved and read again has them among its markers.
    markers = tuple(marker for marker in piece.arrangement.markers if marker.text not in _NAMES)
    arrangement = dataclasses.replace(piece.arrangement, events=tuple(events), markers=markers)
    return dataclasses.replace(piece, arrangement=arrangement)


def loop_end(piece: Piece) -> int | None:
    """Returns the tick at which a loop starts again, or None if it is no loop or has since grown past that tick."""
    end = next((event.tick for event in piece.arrangement.events if event.data == _END), None)
    last_onset = max([piece.start.max(initial=0), *(hit.tick for hit in piece.hits[-1:])])
    return end if end is not None and last_onset < end else None
