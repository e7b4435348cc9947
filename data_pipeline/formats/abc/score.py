"""An ABC tune in the model of written music."""

import dataclasses
from collections.abc import Mapping

from data_pipeline.formats.abc.bars import section_order, written_bars
from data_pipeline.formats.abc.credits import read_credits
from data_pipeline.formats.abc.names import voice_names
from data_pipeline.formats.abc.tune import Tune
from data_pipeline.formats.abc.voice import AbcVoice
from data_pipeline.formats.score.barring import written_score
from data_pipeline.formats.score.pitches import midi_and_fifths
from data_pipeline.formats.score.signs import steers
from data_pipeline.formats.score.unbarred import TimedPart, make_unpitched
from data_pipeline.formats.score.written import WrittenScore
from data_pipeline.music.drum_names import drum_named
from data_pipeline.music.midi.channels import DRUM_CHANNEL

_OF_SILENT_VOICES = ("chord", "words", "expression")


def tune_score(tune: Tune) -> WrittenScore:
    """Returns the tune's score, with one part for each voice that has notes. A chart has its voice of chords."""
    programs = {voice: _program(tune, voice, number) for number, voice in enumerate(tune.voices.values())}
    voices = [voice for voice in programs if any(note.pitches for note in voice.notes)]
    voices = (
        voices or [voice for voice in programs if voice.end and any(mark.kind == "chord" for mark in voice.marks)][:1]
    )
    written = written_bars(tune, voices) if voices else []
    sections = section_order(tune, written)
    # A voice of rests often carries the chord symbols.
    silent = (voice for voice in programs if voice not in voices)
    shared = tune.marks + [mark for voice in silent for mark in voice.marks if mark.kind in _OF_SILENT_VOICES]
    parts: list[TimedPart] = []
    for voice, name in zip(voices, voice_names(voices, [programs[voice] for voice in voices]), strict=True):
        marks = voice.engraver.stop_marks() + voice.marks + ([] if parts else shared)
        if sections:
            # An order of sections has the D.C. or D.S. in it already.
            marks = [mark for mark in marks if not (isinstance(mark.value, str) and steers(mark.value))]
        # On the drum channel a note is the key of its drum, and else only a place on the staff.
        has_keys = voice.settings.channel == DRUM_CHANNEL + 1
        parts.append(TimedPart(name, programs[voice], has_keys, voice.notes, marks, abbreviation=voice.abbreviation))
        if voice.settings.percussion and not has_keys:
            make_unpitched(parts[-1], drum_named(name))
        if parts[-1].percussion and tune.drums:
            _map_drums(parts[-1], tune.drums)
    remarks = [line.text for line in tune.header]
    return written_score(parts, written, sections or [written], read_credits(tune.header), tune.ignored, remarks)


def _map_drums(part: TimedPart, drums: Mapping[int, int]) -> None:
    for note in part.notes:
        keys = (drums.get(midi_and_fifths(at.letter, at.octave, at.alter)[0], at.drum) for at in note.pitches)
        note.pitches = [dataclasses.replace(at, drum=key) for at, key in zip(note.pitches, keys, strict=True)]


def _program(tune: Tune, voice: AbcVoice, number: int) -> int:
    """Returns a voice's instrument. Voices take the MIDI channels in turn, unless they name one."""
    if voice.settings.program is not None:
        return voice.settings.program
    channel_from_zero = number if number < DRUM_CHANNEL else number + 1
    return tune.programs.get(voice.settings.channel or channel_from_zero + 1, 0)
