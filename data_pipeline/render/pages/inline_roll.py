"""A small piano roll as inline SVG. It carries the notes that player.js plays."""

import json
from collections.abc import Sequence

import numpy as np

from data_pipeline.music.charts import end_with_drums
from data_pipeline.music.pieces import NUM_PITCHES, Ints, Piece
from data_pipeline.music.timing import bar_starts, seconds
from data_pipeline.render.drum_lanes import drum_lanes
from data_pipeline.render.notation.pulse import on_its_pulse
from data_pipeline.render.pages.played_notes import played_notes

_TOP = NUM_PITCHES - 1
_PIXELS_A_SECOND = 5
_MAX_PIXELS = 20_000
_MAX_BARLINES = 1000
# The pixels in a drum's row.
_LANE = 12
# A note stops an eighth of its length short, up to these milliseconds, which keeps repeated notes apart.
_GAP_DIVISOR, _LONGEST_GAP = 8, 60


def inline_roll(
    piece: Piece,
    kinds: np.ndarray,
    low: int,
    high: int,
    barlines: Ints | None = None,
    hit_kinds: np.ndarray | None = None,
) -> str:
    """Returns the SVG of a piano roll, with x in milliseconds and y in semitones down from 127.

    `kinds` names each note's CSS classes. `barlines` are ticks. By default they are those of the piece's score.
    With `hit_kinds`, the same for its hits, a second SVG under the first has a row for each drum.
    """
    start, end = milliseconds(piece, piece.start), milliseconds(piece, piece.end)
    width, top, height = max(int(milliseconds(piece, np.array(end_with_drums(piece)))), 1), _TOP - high, high - low
    gap = np.minimum((end - start) // _GAP_DIVISOR, _LONGEST_GAP)
    length = np.maximum(end - start - gap, 1)
    notated = on_its_pulse(piece) if barlines is None else piece
    bars = bar_starts(notated.arrangement, max(end_with_drums(notated), 1)) if barlines is None else barlines
    bar_times = milliseconds(notated, bars[:: 1 + len(bars) // _MAX_BARLINES]).tolist()
    rules = [f"M{x} {top}v{height}" for x in bar_times]
    rules += [f"M0 {_TOP - pitch}H{width}" for pitch in range(low, high) if pitch % 12 == 0]
    paths = [f'<path class="rules" d="{"".join(rules)}"/>']
    for kind in np.unique(kinds):
        notes = np.stack([start, _TOP - piece.pitch, length], -1)[kinds == kind].tolist()
        paths.append(f'<path class="notes {kind}" d="{"".join(f"M{x} {y}h{h}" for x, y, h in notes)}"/>')
    pixels = min(width * _PIXELS_A_SECOND // 1000, _MAX_PIXELS)
    played = json.dumps(played_notes(piece), separators=(",", ":"))
    lanes = _lanes(piece, hit_kinds, bar_times, width, pixels) if hit_kinds is not None and piece.hits else ""
    hidden = ";display:none" if lanes and not len(piece) else ""
    return (
        f'<div class="scroll"><svg class="roll" role="img" aria-label="Piano roll" viewBox="0 {top} {width} {height}" '
        f'preserveAspectRatio="none" style="min-width:{pixels}px{hidden}" data-notes="{played}">{"".join(paths)}'
        f'<path class="cursor" d="M0 {top}v{height}"/></svg>{lanes}</div>'
    )


def _lanes(piece: Piece, kinds: np.ndarray, bar_times: Sequence[int], width: int, pixels: int) -> str:
    """Returns the SVG of the hits. Each is a stroke, the taller the louder, and a row says its name when pointed at."""
    names, lane = drum_lanes(piece.hits)
    height, (tick, velocity) = _LANE * len(names), np.array([(hit.tick, hit.velocity) for hit in piece.hits]).T
    reach = 1 + velocity * (_LANE // 2 - 2) // 127
    strokes = np.stack([milliseconds(piece, tick), height - _LANE * lane - _LANE // 2 - reach, 2 * reach], -1)
    rules = "".join(f"M{x} 0v{height}" for x in bar_times)
    paths = [f'<path class="rules" d="{rules}M0 0H{width}"/>']
    for kind in np.unique(kinds):
        outline = "".join(f"M{x} {y}v{length}" for x, y, length in strokes[kinds == kind].tolist())
        paths.append(f'<path class="strokes {kind}" d="{outline}"/>')
    for row, name in enumerate(reversed(names)):
        paths.append(f'<rect y="{_LANE * row}" width="{width}" height="{_LANE}"><title>{name}</title></rect>')
    return (
        f'<svg class="roll hits" role="img" aria-label="Drums" viewBox="0 0 {width} {height}" '
        f'preserveAspectRatio="none" style="min-width:{pixels}px;height:{height}px">{"".join(paths)}'
        f'<path class="cursor" d="M0 0v{height}"/></svg>'
    )


def milliseconds(piece: Piece, ticks: Ints) -> Ints:
    """Returns the time of each tick, in whole milliseconds."""
    return np.rint(1000 * seconds(piece.arrangement, ticks)).astype(np.int64)
