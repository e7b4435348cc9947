"""The writer of ABC 2.1, from a `WrittenScore`. Read back or played by abc2midi, a tune has the notes of that score.

`repeats` chooses the bars, `voices` and `marks` fill them, and `music`, `pitches` and `words` type them. `lines` puts
them into lines, and this module sets the header with its `credits` above those.
"""

import itertools
from collections.abc import Iterator, Sequence

from data_pipeline.formats.abc.names import usual_name
from data_pipeline.formats.abc.text import MUSIC, Line, unescape
from data_pipeline.formats.abc.writer.credits import credit_lines
from data_pipeline.formats.abc.writer.drums import drum_maps, percussion_maps
from data_pipeline.formats.abc.writer.fields import escaped, quoted, tempo_text
from data_pipeline.formats.abc.writer.lines import line_ranges, music_line
from data_pipeline.formats.abc.writer.music import DECORATIONS, BarText, Typist
from data_pipeline.formats.abc.writer.voices import Transcription, Voice
from data_pipeline.formats.abc.writer.words import word_lines
from data_pipeline.formats.score.written import WrittenScore
from data_pipeline.music.midi.channels import DRUM_CHANNEL, MELODIC_CHANNELS
from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.music.section_names import names_a_section

_QUARTER, _EIGHTH, _SIXTEENTH = TICKS_PER_QUARTER, TICKS_PER_QUARTER // 2, TICKS_PER_QUARTER // 4
_UNITS = {"1/4": _QUARTER, "1/8": _EIGHTH, "1/16": _SIXTEENTH}
# L: is a quarter if so large a share of the notes are no shorter, and a sixteenth if so many are no longer.
_MOSTLY_QUARTERS, _MOSTLY_SIXTEENTHS = 0.8, 0.5
# What MIDI plays without a tempo. ABC programs each have their own.
_USUAL_TEMPO = 120
# abc2midi keeps two channels for its accompaniment.
_FREE_CHANNELS = len(MELODIC_CHANNELS) - 2


def tune_text(score: WrittenScore, source: Sequence[Line] = ()) -> str:
    """Returns a score as one ABC tune. If it came from ABC, that `source` gives what a score does not hold."""
    tune = Transcription(score)
    unit, tempo_words = _unit(tune.voices, source), _take_tempo_words(tune.voices[0])
    typists = [Typist(voice, unit, _decorations(source)) for voice in tune.voices]
    texts = [typist.bars(tune.times) for typist in typists]
    opening = texts[0][0].fields
    key = opening.get("K", "C")
    lines = ["X:1", *credit_lines(score.credits, source)]
    lines += [f"M:{opening['M']}", f"L:1/{4 * _QUARTER // unit}"]
    lines += [f"Q:{tempo_words}{_take_tempo(tune, texts[0][0])}", *_directives(tune.voices)]
    lines += [*percussion_maps(tune.drum_letters), *drum_maps(tune.drum_letters), f"K:{key}"]
    ranges = line_ranges(tune.bars, tune.times, texts)
    for number, (voice, typist, bars) in enumerate(zip(tune.voices, typists, texts, strict=True)):
        part, clef = score.parts[voice.source.part], _take_settings(bars[0], voice, key)
        # A folk tune has no V:, so a single voice gets one only if there is something to say.
        if len(tune.voices) > 1 or typist.semitones or part.name not in ("", usual_name(0), usual_name(part.program)):
            is_named = not number or tune.voices[number - 1].source.part != voice.source.part
            field = _voice_field(number + 1, part.name if is_named else "", clef, typist.semitones)
            lines.append(field + _stems(voice))
        elif clef != "treble":
            lines[-1] += f" clef={clef}"
        lines += _midi_lines(voice, part.program, len(tune.voices))
        for line, words in zip(ranges, word_lines(voice, tune.bars, ranges), strict=True):
            lines += [*music_line(tune.bars, bars, line), *words]
    lines += [f"W:{escaped(unescape(line.text))}" for line in source if line.field == "W"]
    return "\n".join(lines) + "\n"


def _unit(voices: Sequence[Voice], source: Sequence[Line]) -> int:
    """Returns the ticks of L:, the length that needs no number."""
    if own := [_UNITS[line.text] for line in source if line.field == "L" and line.text in _UNITS]:
        return own[0]
    chords = (chord for voice in voices for chords in voice.chords for chord in chords)
    lengths = [chord.value.printed for chord in chords if chord.heads and not chord.is_grace]
    if sum(length >= _QUARTER for length in lengths) >= _MOSTLY_QUARTERS * len(lengths):
        return _QUARTER
    is_quick = sum(length <= _SIXTEENTH for length in lengths) > _MOSTLY_SIXTEENTHS * len(lengths)
    return _SIXTEENTH if is_quick else _EIGHTH


def _decorations(source: Sequence[Line]) -> dict[str, str]:
    """Returns ABC's sign for each symbol. A roll is read as a turn, so a source with rolls gets those back."""
    has_rolls = any("~" in line.text for line in source if line.field == MUSIC)
    return DECORATIONS | {"turn": "~"} if has_rolls else DECORATIONS


def _take_tempo_words(top: Voice) -> str:
    """Removes words such as "Allegro" from beside the opening tempo, and returns them as Q: begins with them."""
    marks = (mark for mark in reversed(top.marks[0]) if not (mark.kind == "words" and names_a_section(mark.value)))
    opening = {mark.kind: mark for mark in marks if not mark.time}
    if not {"tempo", "words"} <= opening.keys():
        return ""
    top.marks[0].remove(opening["words"])
    return f"{quoted(opening['words'].value)} "


def _take_tempo(tune: Transcription, first: BarText) -> str:
    """Returns the opening tempo. It stays in the first bar only if a repeat may have to come back to it."""
    tempo = first.fields.get("Q", tempo_text(_USUAL_TEMPO, tune.times[0]))
    if not tune.bars[0].opens_repeat or len(tune.voices[0].values("tempo")) < 2:
        first.fields.pop("Q", None)
    return tempo


def _take_settings(first: BarText, voice: Voice, key: str) -> str:
    """Removes from a voice's first bar what the header says already, and its clef, which it returns."""
    del first.fields["M"]
    if first.fields.setdefault("K", "C") == key:
        del first.fields["K"]
    return first.fields.pop("clef", "perc" if voice.is_drum else "treble")


def _directives(voices: Sequence[Voice]) -> Iterator[str]:
    if len(voices) > 1:
        yield f"%%score {_staves(voices)}"
    if any(len(chord.heads) > 1 for voice in voices for chords in voice.chords for chord in chords):
        # abc2midi would strike the notes of a chord one after another.
        yield "%%MIDI chordattack 0"
    if any(voice.values("hairpin") for voice in voices):
        # It would add the hairpins up, until the notes are silent.
        yield "%%MIDI deltaloudness 0"


def _staves(voices: Sequence[Voice]) -> str:
    """Returns the voices as %%score lists them: in brackets if they share a staff, and in braces if an instrument."""

    def grouped(members: Sequence[str], form: str, between: str) -> str:
        return form.format(between.join(members)) if len(members) > 1 else members[0]

    parts = []
    for _, of_part in itertools.groupby(enumerate(voices, 1), lambda each: each[1].source.part):
        staves = itertools.groupby(of_part, lambda each: (each[1].source.staff, each[1].is_drum))
        texts = [grouped([str(number) for number, _ in of_staff], "({})", " ") for _, of_staff in staves]
        parts.append(grouped(texts, "{{{}}}", " | "))
    return " ".join(parts)


def _voice_field(number: int, name: str, clef: str, semitones: int) -> str:
    field = f"V:{number} name={quoted(name)}" if name else f"V:{number}"
    if semitones:
        field += f" transpose={semitones}"
    # abc2midi forgets the octave of a clef that anything follows.
    return f"{field} clef={clef}"


def _stems(voice: Voice) -> str:
    """Returns what turns the stems of a drummer's hands up, and those of the feet down."""
    if not voice.is_drum:
        return ""
    return " stem=up" if voice.source.label == "1" else " stem=down"


def _midi_lines(voice: Voice, program: int, voices: int) -> Iterator[str]:
    """Yields the directives that give a voice its sound, and keep abc2midi from adding an accompaniment."""
    if voice.is_drum:
        yield f"%%MIDI channel {DRUM_CHANNEL + 1}"
    elif voices > _FREE_CHANNELS:
        yield f"%%MIDI channel {MELODIC_CHANNELS[voice.source.part % len(MELODIC_CHANNELS)] + 1}"
    if not voice.is_drum and (program or voices > 1):
        yield f"%%MIDI program {program}"
    if voice.values("chord"):
        yield "%%MIDI gchordoff"
