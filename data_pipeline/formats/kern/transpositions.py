"""Which way a transposing part is written.

Humdrum's guide gives a horn in F *ITrd-4c-7, from the print to the sound. Most editions give it *ITrd4c7, from the
sound to the print. So the instrument decides, and only where it cannot does the sign count, as in those editions.
"""

import re

from data_pipeline.formats.score.pitches import midi_and_fifths
from data_pipeline.formats.score.unbarred import TimedPart
from data_pipeline.formats.score.written import Mark
from data_pipeline.music.general_midi import BASS_GUITARS, DOUBLE_BASS, GUITARS, PROGRAM_NAMES, VOICES

_SOUND_HIGHER = set(map(PROGRAM_NAMES.index, ("celesta", "glockenspiel", "xylophone", "piccolo", "recorder")))
_SOUND_LOWER = {*map(PROGRAM_NAMES.index, ("French horn", "bassoon")), DOUBLE_BASS, *GUITARS, *BASS_GUITARS, *VOICES}
# The semitones of instruments in B flat, F and E flat. Only a trumpet in D sounds higher by one of them.
_USUALLY_DOWN = (2, 7, 9, 14, 21)
_TRUMPET = PROGRAM_NAMES.index("trumpet")
_NAMED_KEY = re.compile(r"\bin ([A-G])(b|♭|s|[ -]flat)?(?!\w)")


def with_true_direction(mark: Mark, part: TimedPart) -> Mark:
    """Returns a "transpose" mark with the sign that suits the part's instrument, and any other mark as it is."""
    if mark.kind != "transpose":
        return mark
    size = abs(mark.value)
    named = [semitones for semitones in (size, -size) if semitones % 12 in _named_keys(part.name)]
    if len(named) == 1:
        return mark._replace(value=named[0])
    if part.program in _SOUND_HIGHER:
        return mark._replace(value=size)
    if part.program in _SOUND_LOWER or (size in _USUALLY_DOWN and part.program != _TRUMPET):
        return mark._replace(value=-size)
    return mark


def _named_keys(name: str) -> set[int]:
    """Returns the pitch class that a name such as "Clarinet in A" gives. A plain B may be the German for B flat."""
    if not (found := _NAMED_KEY.search(name)):
        return set()
    natural = midi_and_fifths(found[1], 0, 0)[0] % 12
    if found[2]:
        return {(natural - 1) % 12}
    return {natural, natural - 1} if found[1] == "B" else {natural}
