"""Which style of drums suits a piece."""

from collections.abc import Iterable

import numpy as np

from data_pipeline.encoding.drums.grid import STEPS_A_QUARTER
from data_pipeline.music.chord_degrees import MINOR_SEVENTH, THIRD
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.pieces import Piece, with_hits
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.requests.drum_wishes import adds_drums
from data_pipeline.requests.grooves import find_groove
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.drumming.timeline import Timeline, timeline_of

# In quarters a minute.
_TOO_QUICK_TO_SHUFFLE, _TOO_QUICK_FOR_FUNK = 150, 124
# The notes a quarter of a bass that walks, that drives, and that is too even to be funky.
_WALKS, _DRIVES, _EVEN = (0.8, 1.3), 1.5, 3
# A syncopated bass has this share of its notes between the eighths.
_SYNCOPATED = 0.15
_TWO_BEATS = ((2, 2), (2, 4))


def style_for(timeline: Timeline, wishes: Wishes) -> str:
    """Returns the wished style, or the groove's, or the one that the swing, the tempo and the bass suggest."""
    if wishes.drum_style:
        return wishes.drum_style
    if wishes.groove:
        return find_groove(wishes.groove).drums.style
    tempo, places = np.median(timeline.tempos), timeline.grid.place[timeline.bass > 0]
    bass_pace = len(places) * STEPS_A_QUARTER / len(timeline)
    if timeline.swing != STRAIGHT:
        is_jazz = _WALKS[0] <= bass_pace <= _WALKS[1] or tempo >= _TOO_QUICK_TO_SHUFFLE or _has_minor_sevenths(timeline)
        return "jazz" if is_jazz else "blues"
    if timeline.bars[len(timeline.bars) // 2].metre in _TWO_BEATS:
        return "country"
    if tempo >= _TOO_QUICK_FOR_FUNK:
        return "rock"
    if 0 < bass_pace < _EVEN and np.mean(places % 2) >= _SYNCOPATED:
        return "funk"
    return "rock" if bass_pace >= _DRIVES else "pop"


def describe_styles(pieces: Iterable[Piece], wishes: Wishes) -> list[str]:
    """Returns a line for each style that the drummer chose by itself, given the pieces that it was added to."""
    if not adds_drums(wishes) or wishes.drum_style or wishes.groove:
        return []
    styles = (
        (piece.name, style_for(timeline_of(with_hits(piece, []), wishes), wishes)) for piece in pieces if len(piece)
    )
    return [f"{name} gets {style} drums. `drum_style` chooses others." for name, style in dict.fromkeys(styles)]


def _has_minor_sevenths(timeline: Timeline) -> bool:
    chords = (parse_chord(text) for _, text in timeline.heard.arrangement.chord_symbols)
    return any(chord and MINOR_SEVENTH in chord.degrees and THIRD not in chord.degrees for chord in chords)
