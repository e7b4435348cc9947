"""The chord symbols of Yamaha's XF format, which its keyboards and song files have."""

import re
from collections.abc import Iterable

from data_pipeline.music import midi
from data_pipeline.music.chord_symbols import NO_CHORD, parse_chord
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import Event

# The root, the type and the bass, in a sequencer-specific and in a system-exclusive message.
_MESSAGES = {
    midi.SEQUENCER: re.compile(rb"\x43\x7b\x01(.)(.)(.).", re.DOTALL),
    0: re.compile(rb"\x43\x7e\x02(.)(.)(.).\xf7", re.DOTALL),
}
# By type. Number 30 is a bare octave, for which no symbol is nearer than that of a bare fifth.
_SUFFIXES = (
    *("", "6", "maj7", "maj7#11", "add9", "maj9", "6/9", "aug"),
    *("m", "m6", "m7", "m7b5", "madd9", "m9", "m7add11", "m(maj7)", "m(maj7)add9", "dim", "dim7"),
    *("7", "7sus4", "7b5", "9", "7#11", "13", "7b9", "7b13", "7#9", "maj7#5", "7#5"),
    *("5", "5", "sus4", "sus2"),
)
# A note has its accidental in the high half of a byte, and its letter in the low half.
_ACCIDENTALS = {1: "bb", 2: "b", 3: "", 4: "#", 5: "##"}
_LETTERS = dict(enumerate("CDEFGAB", 1))


def yamaha_chord(kind: int, payload: bytes) -> str:
    """Returns the symbol that a message of `smf.Track.other` states, or "" if it is no chord message."""
    if kind not in _MESSAGES or not (found := _MESSAGES[kind].fullmatch(payload)):
        return ""
    root, chord_type, bass = map(ord, found.groups())
    # The type after the last cancels the chord.
    if chord_type >= len(_SUFFIXES) or not _note_name(root):
        return NO_CHORD
    symbol = _note_name(root) + _SUFFIXES[chord_type]
    return f"{symbol}/{_note_name(bass)}" if bass != root and _note_name(bass) else symbol


def without_stale_chords(events: Iterable[Event], symbols: Iterable[ChordSymbol]) -> list[Event]:
    """Returns the events without the chord messages that the piece's symbols no longer bear out."""
    chords = {tick: parse_chord(text) for tick, text in symbols}

    def is_stale(event: Event) -> bool:
        text = _chord_of(event.data)
        return bool(text) and (event.tick not in chords or chords[event.tick] != parse_chord(text))

    return [event for event in events if not is_stale(event)]


def _chord_of(message: bytes) -> str:
    if message[0] == midi.META:
        return yamaha_chord(message[1], midi.meta_payload(message))
    return yamaha_chord(0, message[1:]) if message[0] == midi.SYSEX else ""


def _note_name(code: int) -> str:
    accidental, letter = divmod(code, 16)
    return _LETTERS[letter] + _ACCIDENTALS[accidental] if accidental in _ACCIDENTALS and letter in _LETTERS else ""
