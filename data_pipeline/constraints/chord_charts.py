"""The chords that new notes must follow: those of a chart such as "G | C D7 | G", or a piece's own symbols."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from data_pipeline.errors import WalderError
from data_pipeline.music.chord_symbols import NO_CHORD, parse_chord
from data_pipeline.music.harmony_analysis import Progression
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Piece
from data_pipeline.music.timing import Bar, written_bars

IGNORE_CHORDS = "none"
_SAME_AGAIN = ("%", "/", ".", "-")


def parse_chart(chart: str) -> list[list[str]]:
    """The symbols of each bar. An empty bar, or a sign such as "%", holds the chord before."""
    bars: list[list[str]] = []
    latest = NO_CHORD
    for number, bar in enumerate(re.split(r"\|+", chart.strip().strip("|")), 1):
        bars.append([])
        for word in bar.split() or ["%"]:
            if word.upper() in (NO_CHORD, "NC"):
                latest = NO_CHORD
            elif chord := parse_chord(word):
                latest = chord.text
            elif word not in _SAME_AGAIN:
                raise WalderError(
                    f'`chords`, bar {number}: "{word}" is no chord symbol. Write them as in G, F#m or D7/A.'
                )
            bars[-1].append(latest)
    return bars


def bars_of(piece: Piece, until: int) -> list[Bar]:
    """The piece's bars up to a tick, numbered as its score shows them."""
    return written_bars(piece.arrangement, until, piece.start.min() if len(piece) else 0)


def with_chart(piece: Piece, chart: str | None, bars: Sequence[Bar], span: tuple[int, int]) -> Piece:
    """The piece with the symbols that new notes within `span` follow: its own, none, or a chart's.

    A chart starts at the first full bar of the span, or at bar 1 if it is as long as the whole piece.
    """
    if chart is None:
        return piece
    old = sorted(piece.arrangement.chord_symbols)
    new = [] if chart.strip().lower() == IGNORE_CHORDS else _placed(parse_chart(chart), bars, span, piece.name)
    before, after = [each for each in old if each.tick < span[0]], [each for each in old if each.tick >= span[1]]
    resumed = [ChordSymbol(span[1], symbol.text) for symbol in old if symbol.tick < span[1] < bars[-1].end][-1:]
    breaks = [ChordSymbol(span[0], NO_CHORD)] if before else []
    inside = [ChordSymbol(max(symbol.tick, span[0]), symbol.text) for symbol in new if symbol.tick < span[1]]
    symbols: list[ChordSymbol] = []
    for tick, text in sorted(dict([*breaks, *inside, *resumed]).items()):
        if text != [ChordSymbol(0, NO_CHORD), *before, *symbols][-1].text:
            symbols.append(ChordSymbol(tick, text))
    chosen = tuple(map(ChordSymbol._make, sorted(dict([*before, *symbols, *after]).items())))
    return dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, chord_symbols=chosen))


def progression_of(symbols: Sequence[ChordSymbol]) -> Progression:
    """The chords of the symbols. Text that is no chord leaves the notes free."""
    # A symbol that was typed in by hand may lie a little off its beat.
    sixteenth = TICKS_PER_QUARTER // 4
    chords = {round(tick / sixteenth) * sixteenth: parse_chord(text) for tick, text in sorted(symbols)}
    rows = [(tick, chord.tones, chord.bass_class) if chord else (tick, 0, 0) for tick, chord in chords.items()]
    rows = [row for row, before in zip(rows, [(0, 0, 0), *rows], strict=False) if row[1:] != before[1:]]
    return Progression._make(np.array(rows, np.int64).reshape(-1, 3).T)


def _placed(chart: list[list[str]], bars: Sequence[Bar], span: tuple[int, int], name: str) -> list[ChordSymbol]:
    full = [bar for bar in bars if bar.number > 0 and not bar.missing]
    inside = [bar for bar in full if span[0] < bar.end and bar.start < span[1]]
    # An extension may begin with the upbeat that completes the source's last bar.
    if len(inside) > len(chart) and max(inside[0].start, bars[0].end) < span[0]:
        inside = inside[1:]
    chosen = full if len(chart) == len(full) else inside
    if len(chart) > len(chosen):
        raise WalderError(f"`chords` has {len(chart)} bars, and the new music of {name} has {len(chosen)}. Give fewer.")
    symbols = []
    for bar, texts in zip(chosen, chart, strict=False):
        beats, count = bar.full_length // bar.beat, len(texts)
        step, steps = (bar.beat, beats) if count <= beats else (bar.full_length // count, count)
        # Where the beats do not divide evenly, the first chords are the longer ones.
        symbols += [
            ChordSymbol(bar.start + step * -(-index * steps // count), text) for index, text in enumerate(texts)
        ]
    return [*symbols, ChordSymbol(chosen[len(chart) - 1].end, NO_CHORD)]
