"""The chords that new notes must follow: those of a chart such as "G | C D7 | G", or a piece's own symbols."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from data_pipeline.errors import WalderError
from data_pipeline.music.charts import closed
from data_pipeline.music.chord_keys import key_of_chords
from data_pipeline.music.chord_sequences import shared_times
from data_pipeline.music.chord_symbols import NO_CHORD, parse_chord
from data_pipeline.music.keys import parse_key
from data_pipeline.music.markings import ChordSymbol, KeySignature, Marker
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Ints, Piece, with_arrangement
from data_pipeline.music.progressions import Progression
from data_pipeline.music.timing import Bar, written_bars
from data_pipeline.requests.typed_charts import chart_labels, parse_chart

# Two special charts: the first ignores the piece's own chord symbols, and the second follows them in any scale.
IGNORE_CHORDS, OWN_CHORDS = "none", ""
_FIND_CHORDS = "auto"
# A player may come in this much before the beat.
EARLY = TICKS_PER_QUARTER // 6


def is_ignoring(chart: str | None) -> bool:
    """Returns whether a chart is "none", which asks for all chords to be ignored."""
    return (chart or "").strip().lower() == IGNORE_CHORDS


def is_auto(chart: str | None) -> bool:
    """Returns whether a chart is "auto", which asks for chords to be found from the notes."""
    return (chart or "").strip().lower() == _FIND_CHORDS


def is_a_chart(chart: str | None) -> bool:
    """Returns whether a text is meant to list chords, and is neither empty nor "none" nor "auto"."""
    return bool(chart) and not is_ignoring(chart) and not is_auto(chart)


def bars_of(piece: Piece, until: int) -> list[Bar]:
    """Returns the piece's bars up to a tick, numbered as in its sheet music."""
    return written_bars(piece.arrangement, until, _first_onset(piece))


def last_bar(piece: Piece) -> Bar:
    """Returns the bar in which the piece's last note ends."""
    return bars_of(piece, int(piece.end.max()))[-1]


def beats_of(piece: Piece, until: int) -> Ints:
    """Returns the ticks of the piece's beats before `until`. Those of an upbeat count back from its barline."""
    beats = np.concatenate([np.arange(bar.downbeat, bar.end, bar.beat) for bar in bars_of(piece, until)])
    return np.unique(beats[(beats >= 0) & (beats < until)])


def key_of_chart(chart: str) -> KeySignature:
    """Returns the likeliest key of a chart's chords."""
    return key_of_chords([chord for bar in parse_chart(chart) for text in bar if (chord := parse_chord(text))])


def chart_piece(chart: str, metre: tuple[int, int] = (4, 4), key: str | None = None) -> Piece:
    """Returns a typed chart such as "Dm7 | G7 | C" as a piece without notes, by default in the key of its chords."""
    if min(metre) <= 0:
        raise WalderError(f"A chart cannot be in {metre[0]}/{metre[1]}. Give a metre such as (3, 4).")
    signature = parse_key(key) if key else key_of_chart(chart)
    arrangement = Arrangement(time_signatures=((0, *metre),), key_signatures=(signature,))
    piece = dataclasses.replace(Piece.from_notes([], [], [], name="chart"), arrangement=arrangement)
    end = len(parse_chart(chart)) * bars_of(piece, 1)[0].full_length
    return with_labelled_chart(piece, chart, bars_of(piece, end))


def with_labelled_chart(piece: Piece, chart: str, bars: Sequence[Bar]) -> Piece:
    """Returns the piece with a chart from the first of these bars as its only chords, and any labels as its markers."""
    numbered = [bar._replace(number=number) for number, bar in enumerate(bars, 1)]
    bare = with_arrangement(piece, chord_symbols=())
    piece = with_chart(bare, chart, numbered, (bars[0].start, bars[-1].end))
    if markers := tuple(Marker(bars[index].start, label) for index, label in chart_labels(chart).items()):
        piece = with_arrangement(piece, markers=markers)
    return closed(piece, bars[len(parse_chart(chart)) - 1].end)


def with_chart(piece: Piece, chart: str | None, bars: Sequence[Bar], span: tuple[int, int]) -> Piece:
    """Returns the piece with a chart's chord symbols in `span`. Without a chart it keeps its own; "none" removes them.

    A chart starts at the first full bar of the span, or at bar 1 if it is as long as the whole piece. "auto" changes
    nothing here, since finding chords is a job of its own.
    """
    if not chart or is_auto(chart):
        return piece
    old = sorted(piece.arrangement.chord_symbols)
    new = [] if is_ignoring(chart) else _chart_symbols(parse_chart(chart), bars, span, piece.name)
    begin, end = span
    before, after = [each for each in old if each.tick < begin], [each for each in old if each.tick >= end]
    # The symbols of bars without notes go with the music beside them.
    if begin <= _first_onset(piece) + EARLY:
        before = []
        if end >= bars[-1].end and is_ignoring(chart):
            after = []
    wanted = {begin: NO_CHORD} | {max(tick, begin): text for tick, text in new if tick < end}
    interrupted = [text for tick, text in old if tick < end]
    if interrupted and end < bars[-1].end:
        wanted[end] = interrupted[-1]
    symbols: list[ChordSymbol] = []
    in_force = before[-1].text if before else NO_CHORD
    for tick, text in sorted(wanted.items()):
        if text != in_force:
            symbols.append(ChordSymbol(tick, text))
            in_force = text
    chosen = tuple(map(ChordSymbol._make, sorted(dict([*before, *symbols, *after]).items())))
    return with_arrangement(piece, chord_symbols=chosen)


def with_chart_over(piece: Piece, chart: str | None, quantised: Piece, span: tuple[int, int]) -> Piece:
    """Returns the piece with a chart in a span of quantised ticks. An old chord comes back only if music follows."""
    end = max(int(quantised.end.max()), span[1])
    *bars, last = bars_of(quantised, end)
    return with_chart(piece, chart, [*bars, last._replace(end=end)], span)


def progression_of(symbols: Sequence[ChordSymbol]) -> Progression:
    """Returns the chords that the symbols name. Text that names no chord leaves the notes free."""
    # A symbol that was typed in by hand may lie a little off its beat.
    sixteenth = TICKS_PER_QUARTER // 4
    chords = {round(tick / sixteenth) * sixteenth: parse_chord(text) for tick, text in sorted(symbols)}
    rows = [(tick, chord.tones, chord.bass_class) if chord else (tick, 0, 0) for tick, chord in chords.items()]
    rows = [row for row, before in zip(rows, [(0, 0, 0), *rows], strict=False) if row[1:] != before[1:]]
    return Progression._make(np.array(rows, np.int64).reshape(-1, 3).T)


def _first_onset(piece: Piece) -> int:
    return int(piece.start.min()) if len(piece) else 0


def _chart_symbols(chart: list[list[str]], bars: Sequence[Bar], span: tuple[int, int], name: str) -> list[ChordSymbol]:
    """Returns the chart's symbols at their ticks, with those of each bar spread over its beats."""
    full = [bar for bar in bars if bar.number > 0 and not bar.missing]
    inside = [bar for bar in full if span[0] < bar.end and bar.start < span[1]]
    # New music that begins in the second half of a bar begins with an upbeat.
    if len(inside) > len(chart) and 2 * span[0] >= inside[0].start + inside[0].end:
        inside = inside[1:]
    chosen = full if len(chart) == len(full) else inside
    if len(chart) > len(chosen):
        raise WalderError(f"`chords` has {len(chart)} bars, and the new music of {name} has {len(chosen)}. Give fewer.")
    symbols = []
    for bar, texts in zip(chosen, chart, strict=False):
        times = shared_times(bar.full_length, bar.beat, len(texts))
        symbols += [ChordSymbol(bar.start + tick, text) for tick, text in zip(times, texts, strict=True)]
    return [*symbols, ChordSymbol(chosen[len(chart) - 1].end, NO_CHORD)]
