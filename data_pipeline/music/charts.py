"""A chart: a piece that has chord symbols and no notes. It lasts until its last symbol, which is N.C."""

import dataclasses

from data_pipeline.music.chord_symbols import NO_CHORD, is_no_chord, parse_chord
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import Music, Piece
from data_pipeline.music.timing import written_bars


def is_chart(music: Music) -> bool:
    """Returns whether it has chords and no notes."""
    if not isinstance(music, Piece) or len(music):
        return False
    return any(parse_chord(text) for _, text in music.arrangement.chord_symbols)


def end_of(piece: Piece) -> int:
    """Returns the tick at which the last note ends, or else the chart. One that is left open ends with its bar."""
    if not is_chart(piece):
        return int(piece.end.max(initial=0))
    tick, text = max(piece.arrangement.chord_symbols)
    return tick if is_no_chord(text) else written_bars(piece.arrangement, tick + 1)[-1].end


def closed(piece: Piece, end: int) -> Piece:
    """Returns a chart with an N.C. at its end: at this tick, if that is after its symbols. Any other piece stays."""
    if not is_chart(piece):
        return piece
    if end <= max(piece.arrangement.chord_symbols).tick:
        end = end_of(piece)
    symbols = (*(symbol for symbol in piece.arrangement.chord_symbols if symbol.tick < end), ChordSymbol(end, NO_CHORD))
    return dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, chord_symbols=symbols))
