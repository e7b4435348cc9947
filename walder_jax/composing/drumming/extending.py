"""Carries a piece's drums on through the bars that are added after its end."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from jaxtyping import PRNGKeyArray

from data_pipeline.encoding.quantised_view import straight_view
from data_pipeline.music.charts import is_drums_alone
from data_pipeline.music.drum_kit import DRUM_AND_STROKE
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Hit, Mask, Piece, take, with_hits
from data_pipeline.music.song_bars import LEEWAY, count_in
from data_pipeline.requests.chord_charts import bars_of
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.drumming.cues import cues_of_the_parts
from walder_jax.composing.drumming.own_drums import OwnDrums, own_drums
from walder_jax.composing.drumming.part import Drummer
from walder_jax.composing.drumming.rewriting import new_hits

# The drums go on if they play in so many of the last bars.
_LAST_BARS = 8
# Percussion outside the kit repeats so many bars.
_BARS_OF_A_FIGURE = 2
# A loop plays on until so near its last barline.
_LAST_GAP_OF_A_LOOP = TICKS_PER_QUARTER + LEEWAY


def span_to_extend(source: Piece, piece: Piece, bars: int) -> tuple[int, int] | None:
    """Returns the ticks of the bars that follow a source in its sample, or None if its drums do not go on there.

    Drums alone that close with one stroke on a new bar's downbeat end before that bar.
    """
    if not bars or len(source.hits) == len(count_in(source)):
        return None
    last_hit = source.hits[-1].tick
    end = int(straight_view(source, keeps_bars=True)[0].end.max()) if len(source) else last_hit - LEEWAY
    old_bars = bars_of(piece, max(end, 1))
    if last_hit < old_bars[-_LAST_BARS:][0].start - LEEWAY:
        return None
    return old_bars[-1].end, old_bars[-1].end + bars * old_bars[-1].full_length


def with_extended_drums(
    piece: Piece, span: tuple[int, int], wishes: Wishes, drummer: Drummer, key: PRNGKeyArray
) -> Piece:
    """Returns the piece with its drums going on through the bars of a span, and ending with it.

    Hits that came after the old last bar, such as a final crash, move to the new end. A loop of drums alone stays one.
    """
    begin, end = span
    old = [hit for hit in piece.hits if hit.tick < begin - LEEWAY]
    heard = with_hits(piece if (piece.start >= begin).any() else _without_parts(piece), old)
    own = own_drums(heard, Wishes(drum_style=wishes.drum_style), end)
    timeline, grid = own.timeline, own.timeline.grid
    chosen = np.array([bar.start >= begin for bar in timeline.bars])
    trailing = [hit._replace(tick=hit.tick + timeline.bars[-1].end - begin) for hit in piece.hits[len(old) :]]
    is_a_loop = is_drums_alone(piece) and any(hit.tick >= begin - _LAST_GAP_OF_A_LOOP for hit in old)
    cues = cues_of_the_parts(timeline, np.ones_like(chosen), ends=not (trailing or is_a_loop))
    new = list(_other_percussion(own, chosen, cues.silent))
    if own.playing.struck[grid.bar >= chosen.argmax() - _LAST_BARS].any():
        drums = new_hits(own, chosen, own.playing, cues, wishes, drummer, key)
        new += [hit._replace(length=min(hit.length, max(end - hit.tick, 1))) for hit in drums]
    return with_hits(piece, [*old, *new, *trailing])


def _without_parts(piece: Piece) -> Piece:
    """Returns the drums alone, which then go on as if nothing else had ended."""
    arrangement = dataclasses.replace(piece.arrangement, chord_symbols=(), fermatas=())
    return dataclasses.replace(take(piece, np.zeros(len(piece), bool)), arrangement=arrangement)


def _other_percussion(own: OwnDrums, chosen: Mask, silent: Mask) -> Iterator[Hit]:
    """Yields the hits that the model does not know, such as a tambourine's, going on as in their last two full bars."""
    timeline, by_bar = own.timeline, dict[int, list[Hit]]()
    others = [hit for hit in timeline.heard.hits if hit.key not in DRUM_AND_STROKE]
    for hit, step in zip(others, timeline.steps_at([hit.tick for hit in others]), strict=True):
        by_bar.setdefault(timeline.grid.bar[step], []).append(hit)
    old_bars = int(chosen.argmax())
    lately = [bar for bar in by_bar if bar >= old_bars - _LAST_BARS and not timeline.bars[bar].missing]
    most = max((len(by_bar[bar]) for bar in lately), default=0)
    metre = timeline.bars[-1].metre
    full_bars = [bar for bar in lately if 2 * len(by_bar[bar]) > most and timeline.bars[bar].metre == metre]
    # What sounds in one bar of several is an effect, and no figure.
    if len(full_bars) < min(_BARS_OF_A_FIGURE, old_bars):
        return
    for bar in np.flatnonzero(chosen):
        like = min(full_bars[-_BARS_OF_A_FIGURE:], key=lambda other: (bar - other) % _BARS_OF_A_FIGURE)
        for hit in by_bar[like]:
            tick = hit.tick + timeline.bars[bar].start - timeline.bars[like].start
            if not silent[timeline.steps_at([tick]).clip(0, len(silent) - 1)].any():
                yield hit._replace(tick=tick)
