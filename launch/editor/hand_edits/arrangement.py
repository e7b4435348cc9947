"""Starting an empty piece, and changing a piece's chord symbols and tempo."""

import dataclasses
from typing import Any

import numpy as np

from data_pipeline.errors import WalderError, require_one_of
from data_pipeline.music.chord_symbols import NO_CHORD, is_no_chord, parse_chord, room_for_chords
from data_pipeline.music.instruments import SOLOISTS
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import NOTE_FIELDS, Piece, with_arrangement
from data_pipeline.music.timing import with_main_tempo
from data_pipeline.requests.form import Form
from data_pipeline.requests.sections import FREE
from data_pipeline.requests.song_wishes import TEMPOS
from data_pipeline.requests.wishes import DRUMS
from launch.editor.hand_edits.notes import metres_until

_LONGEST_SYMBOL = 30


def empty_piece(name: str, instrument: str, form: Form) -> Piece:
    """Returns a piece without notes, for a soloist or the drums, with the metre, upbeat, key and tempo of a form."""
    require_one_of([*SOLOISTS, DRUMS], instrument, "instrument")
    soloist = SOLOISTS.get(instrument, SOLOISTS["melody"])
    arrangement = dataclasses.replace(form, form=FREE, density=None, instruments=(soloist,)).arrangement()
    if instrument == DRUMS:
        arrangement = dataclasses.replace(arrangement, parts=())
    nothing: Any = np.zeros((len(NOTE_FIELDS), 0), np.int64)
    return Piece(name, *nothing, arrangement=arrangement)  # type: ignore[misc]


def with_chord_symbol(piece: Piece, tick: int, text: str) -> Piece:
    """Returns the piece with a symbol at a tick, in place of any that is there. An empty text only removes that."""
    symbols, text = [symbol for symbol in piece.arrangement.chord_symbols if symbol.tick != tick], text.strip()
    if is_no_chord(text):
        symbols.append(ChordSymbol(tick, NO_CHORD))
    elif len(text) <= _LONGEST_SYMBOL and (chord := parse_chord(text[:1].upper() + text[1:])):
        symbols.append(ChordSymbol(tick, chord.text))
    elif text:
        raise WalderError(f'"{text:.{_LONGEST_SYMBOL}}" is no chord symbol. Write one as in G, F#m, D7/A or N.C.')
    metres = metres_until(piece, room_for_chords(symbols))
    return with_arrangement(piece, chord_symbols=tuple(sorted(symbols)), time_signatures=metres)


def with_tempo(piece: Piece, tempo: float) -> Piece:
    """Returns the piece with its main tempo at so many quarters a minute, and its other tempos in proportion."""
    if not TEMPOS[0] <= tempo <= TEMPOS[1]:
        raise WalderError(f"The tempo cannot be {tempo}. Give {TEMPOS[0]} to {TEMPOS[1]} quarters a minute.")
    return with_main_tempo(piece, tempo)
