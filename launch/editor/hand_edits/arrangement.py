"""Starting an empty piece, and changing a piece's chord symbols, tempo and parts."""

import dataclasses
from typing import Any

import numpy as np

from data_pipeline.errors import WalderError, require_one_of
from data_pipeline.music import midi
from data_pipeline.music.chord_symbols import NO_CHORD, is_no_chord, parse_chord, room_for_chords
from data_pipeline.music.instruments import SOLOISTS
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.midi.channels import Channels
from data_pipeline.music.pieces import NOTE_FIELDS, Event, Piece
from data_pipeline.music.timing import main_tempo, tempo_map
from data_pipeline.requests.form import TEMPOS, Form
from data_pipeline.requests.sections import FREE
from launch.editor.hand_edits.notes import metres_until, without_notes

_LONGEST_SYMBOL = 30
# In microseconds a quarter. MIDI has three bytes for it.
_SLOWEST = 2**24 - 1
_NAMES = (midi.TRACK_NAME, midi.INSTRUMENT_NAME)


def empty_piece(name: str, instrument: str, form: Form) -> Piece:
    """Returns a piece without notes, for one of `SOLOISTS`, with the metre, upbeat, key and tempo of a form."""
    require_one_of(list(SOLOISTS), instrument, "instrument")
    arrangement = dataclasses.replace(form, form=FREE, density=None, instruments=(SOLOISTS[instrument],)).arrangement()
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
    return _arranged(piece, chord_symbols=tuple(sorted(symbols)), time_signatures=metres)


def with_tempo(piece: Piece, tempo: float) -> Piece:
    """Returns the piece with its main tempo at so many quarters a minute, and its other tempos in proportion."""
    if not TEMPOS[0] <= tempo <= TEMPOS[1]:
        raise WalderError(f"The tempo cannot be {tempo}. Give {TEMPOS[0]} to {TEMPOS[1]} quarters a minute.")
    factor, old = main_tempo(piece) / tempo, tempo_map(piece.arrangement)
    return _arranged(piece, tempos=tuple((at, min(max(round(its * factor), 1), _SLOWEST)) for at, its in old))


def without_track(piece: Piece, track: int) -> Piece:
    """Returns the piece without a track's notes, words and MIDI messages. The other tracks keep their numbers."""
    if (piece.track == track).all():
        raise WalderError("The only part with notes cannot be removed.")
    piece = without_notes(piece, piece.track == track)
    lyrics = tuple(lyric for lyric in piece.arrangement.lyrics if lyric.track != track)
    return _arranged(piece, lyrics=lyrics, events=_events_without(piece, track))


def _events_without(piece: Piece, track: int) -> tuple[Event, ...]:
    """Returns the events without those that only served a track that has no notes any more."""
    parts, events = piece.arrangement.parts, piece.arrangement.events
    if track >= len(parts):
        return events
    channels, (file_track, channel, *_) = Channels(events), parts[track]
    others = [parts[number] for number in np.unique(piece.track) if number < len(parts)]
    line = channels.port(file_track), channel
    is_shared = channels.ever_plays_drums(*line) or any(line == (channels.port(p[0]), p.channel) for p in others)

    def is_on_its_channel(event: Event) -> bool:
        return event.file_track == file_track and event.data[0] < midi.SYSEX and event.data[0] & 0x0F == channel

    left = [event for event in events if is_shared or not is_on_its_channel(event)]
    # The first track's name is the title.
    in_use = {0, *(part.file_track for part in others), *(e.file_track for e in left if e.data[0] < midi.KEY_PRESSURE)}
    if file_track in in_use:
        return tuple(left)
    names = tuple(bytes([midi.META, kind]) for kind in _NAMES)
    return tuple(event for event in left if event.file_track != file_track or not event.data.startswith(names))


def _arranged(piece: Piece, **fields: Any) -> Piece:
    return dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, **fields))
