"""The text of a MIDI file that is neither sung nor a chord symbol: titles, credits, remarks and cues."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence

from data_pipeline.formats.midi import smf
from data_pipeline.formats.midi.lyrics import XF_HEADER, sung_texts
from data_pipeline.formats.midi.markings import OUR_CHORD, as_chords
from data_pipeline.music import midi
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import Event

# The words of a karaoke file are written back as lyric events, so its headers would promise what is not there.
_KARAOKE_FORMAT, _KARAOKE_TAG = re.compile(rb"@[KLV]"), re.compile(rb"^(@[TI])+")


def plain_texts(
    tracks: Sequence[smf.Track], clock: Callable[[int], int], chord_symbols: Collection[ChordSymbol]
) -> Iterator[Event]:
    """Yields the text events that a piece does not hold as lyrics or as its `chord_symbols`."""
    sung = {(track, *text) for (track, _), texts in sung_texts(tracks).items() for text in texts}
    chord_ticks = {symbol.tick for symbol in chord_symbols}
    for number, track in enumerate(tracks):
        bare = [text for *_, kind, text in track.other if kind == midi.TEXT and text and not text.startswith(OUR_CHORD)]
        chords = as_chords(bare) if chord_ticks else {}
        for tick, status, kind, payload in track.other:
            if status != midi.META or kind not in (midi.TEXT, midi.CUE_POINT, midi.PROGRAM_NAME):
                continue
            is_chord = clock(tick) in chord_ticks and (payload in chords or payload.startswith(OUR_CHORD))
            if kind == midi.TEXT and (is_chord or (number, tick, payload) in sung or _KARAOKE_FORMAT.match(payload)):
                continue
            if not payload.startswith(XF_HEADER) and (text := _KARAOKE_TAG.sub(b"", payload)).strip():
                yield Event(number, clock(tick), midi.meta_message(kind, text))
