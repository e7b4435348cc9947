"""Names for the voices of an ABC tune, most of which have only a label such as "1" or "S1V2"."""

import re
import statistics
from collections import Counter
from collections.abc import Sequence

from data_pipeline.formats.abc.voice import AbcVoice
from data_pipeline.music.general_midi import PROGRAM_NAMES

_CHOIR = ["Soprano", "Alto", "Tenor", "Bass"]
_MELODY = "Melody"
_MIDDLE_C = 4 * 7


def voice_names(voices: Sequence[AbcVoice], programs: Sequence[int]) -> list[str]:
    """Returns each voice's name, else its label if that is a word, else its instrument, choir part or register."""
    heights = [_height(voice) for voice in voices]
    is_choir = len(voices) == len(_CHOIR) and heights == sorted(heights, reverse=True)
    by_initial = {name[0]: name for name in _CHOIR}
    initials = {voice.label.rstrip("12") for voice in voices}
    # "S1" and "S2" alone may be staves, and "A" and "B" the start of the alphabet.
    has_initials = initials <= by_initial.keys() and len(initials) > 1 and initials != {"A", "B"}
    names = []
    for number, (voice, program, height) in enumerate(zip(voices, programs, heights, strict=True)):
        if voice.name or re.fullmatch(r"[^\W\d]{3,}\d?", voice.label):
            names.append(voice.name or voice.label)
        elif has_initials:
            names.append(by_initial[voice.label[0]])
        elif is_choir and len(set(programs)) == 1:
            names.append(_CHOIR[number])
        elif program or number == 0:
            names.append(usual_name(program))
        else:
            names.append("Treble" if height >= _MIDDLE_C else "Bass")
    totals, seen = Counter(names), Counter[str]()
    for number, name in enumerate(names):
        seen[name] += 1
        if totals[name] > 1 and not voices[number].name:
            names[number] = f"{name} {seen[name]}"
    return names


def usual_name(program: int) -> str:
    """Returns what a tune's first voice is called if the tune does not say."""
    return PROGRAM_NAMES[program][0].upper() + PROGRAM_NAMES[program][1:] if program else _MELODY


def _height(voice: AbcVoice) -> float:
    """Returns the mean place of the voice's notes on the staff."""
    heads = [7 * pitch.octave + "CDEFGAB".index(pitch.letter) for note in voice.notes for pitch in note.pitches]
    return statistics.fmean(heads or [_MIDDLE_C])
