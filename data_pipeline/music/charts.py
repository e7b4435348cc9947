"""A chart: a piece that has chord symbols and no notes. It lasts until its last symbol, which is N.C."""

import numpy as np

from data_pipeline.music.chord_symbols import NO_CHORD, is_no_chord, parse_chord
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Music, Piece, has_only_hits, with_arrangement
from data_pipeline.music.pitch_names import MIDDLE_C
from data_pipeline.music.progressions import Progression, has_class
from data_pipeline.music.timing import written_bars


def is_chart(music: Music) -> bool:
    """Returns whether it has chords and no notes."""
    if not isinstance(music, Piece) or len(music):
        return False
    return any(parse_chord(text) for _, text in music.arrangement.chord_symbols)


def is_drums_alone(music: Music) -> bool:
    """Returns whether it has drums, and neither notes nor chords."""
    return has_only_hits(music) and not is_chart(music)


def has_music(piece: Piece) -> bool:
    """Returns whether it has notes, drums or chords."""
    return bool(len(piece) or piece.hits) or is_chart(piece)


def end_of(piece: Piece) -> int:
    """Returns the tick at which the last note ends, or else the chart or the drums. An open chart ends with its bar."""
    if len(piece):
        return int(piece.end.max())
    if not is_chart(piece):
        return end_of_drums(piece)
    tick, text = max(piece.arrangement.chord_symbols)
    return tick if is_no_chord(text) else written_bars(piece.arrangement, tick + 1)[-1].end


def end_of_drums(piece: Piece) -> int:
    """Returns a tick just after the last hit, or 0. A hit that comes a little before a barline is meant on it."""
    return piece.hits[-1].tick + TICKS_PER_QUARTER // 8 if piece.hits else 0


def end_with_drums(piece: Piece) -> int:
    """Returns the later of `end_of` and `end_of_drums`."""
    return max(end_of(piece), end_of_drums(piece))


def closed(piece: Piece, end: int) -> Piece:
    """Returns a chart with an N.C. at its end: at this tick, if that is after its symbols. Any other piece stays."""
    if not is_chart(piece):
        return piece
    if end <= max(piece.arrangement.chord_symbols).tick:
        end = end_of(piece)
    symbols = (*(symbol for symbol in piece.arrangement.chord_symbols if symbol.tick < end), ChordSymbol(end, NO_CHORD))
    return with_arrangement(piece, chord_symbols=symbols)


def chord_notes(chords: Progression, start: Ints, end: Ints) -> Piece:
    """Returns the chord that sounds at each start as notes, over its bass, so that a key can be found from them."""
    tones = chords.tones_at(start)
    span, step = np.nonzero(has_class(tones[:, None], np.arange(12)))
    (sounding,) = np.nonzero(tones)
    bass = chords.bass[np.searchsorted(chords.start, start[sounding], "right") - 1]
    span, pitch = np.append(sounding, span), MIDDLE_C + np.append(bass - 12, step)
    return Piece.from_notes(pitch, start[span], end[span])
