"""The chord symbols among the quoted texts of an ABC tune."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence

from data_pipeline.formats.abc.voice import AbcVoice
from data_pipeline.formats.score.unbarred import STEPS_PER_TICK
from data_pipeline.formats.score.written import Mark
from data_pipeline.music.chord_sequences import are_symbols, read_symbols, shared_times
from data_pipeline.music.chord_symbols import Chord, is_no_chord, parse_chord
from data_pipeline.music.timing import beat_of


def set_chord_symbols(voices: Sequence[AbcVoice], ignored: Counter[str]) -> None:
    """Turns those quoted texts that are chord symbols into such. Several on one note share it.

    A second choice, such as "(Em)" after another symbol, stays as words. So does a symbol that cannot be read.
    """
    quoted = [(voice, place) for voice in voices for place in voice.quoted]
    texts = [voice.marks[place].value for voice, place in quoted]
    on_notes: dict[tuple[AbcVoice, int], list[tuple[int, str]]] = defaultdict(list)
    for (voice, place), text in itertools.compress(zip(quoted, texts, strict=True), are_symbols(texts)):
        symbols = on_notes[voice, voice.marks[place].time]
        if not (symbols and text.lstrip().startswith(("(", "["))):
            symbols += [(place, each) for each in _symbols_in(text)]
    chords = iter(read_symbols([text for symbols in on_notes.values() for _, text in symbols], ignored))
    lengths = {(voice, note.start): note.length for voice in voices for note in voice.notes if not note.layer}
    has_begun = False
    for (voice, time), symbols in on_notes.items():
        read = [(place, text, next(chords)) for place, text in symbols]
        known = [(place, chord) for place, text, chord in read if chord or is_no_chord(text)]
        if known:
            _mark_chords(voice, known, lengths.get((voice, time), 0))
        elif has_begun:
            voice.marks.append(voice.marks[symbols[0][0]]._replace(kind="chord", value=None))
        has_begun |= bool(known)


def _symbols_in(text: str) -> list[str]:
    """Returns both symbols of "Am7 D7", and the first of "G or Em"."""
    if parse_chord(text) or is_no_chord(text):
        return [text]
    return text.partition(" or ")[0].split()


def _mark_chords(voice: AbcVoice, chords: Sequence[tuple[int, Chord | None]], length: int) -> None:
    """Puts chords that share a note of this length in place of the words that named them."""
    beat = beat_of(voice.settings.metre or (4, 4))
    times = shared_times(length // STEPS_PER_TICK, beat, len(chords))
    start = voice.marks[chords[0][0]].time
    for (place, chord), tick in zip(chords, times, strict=True):
        mark = Mark(start + tick * STEPS_PER_TICK, "chord", chord)
        if voice.marks[place].kind == "words":
            voice.marks[place] = mark
        else:
            voice.marks.append(mark)
