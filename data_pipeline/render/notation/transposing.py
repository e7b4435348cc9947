"""Parts for transposing instruments, written as their players read them."""

import re
from typing import NamedTuple

from data_pipeline.formats.score.pitches import plainest_transposition
from data_pipeline.music.general_midi import PIANO
from data_pipeline.music.line_of_fifths import ENHARMONIC
from data_pipeline.music.part_names import Player
from data_pipeline.render.text import printable

_MOST_SHARPS = 6
_LONGEST_NAME = 40


class TransposingInstrument(NamedTuple):
    """Its name, a pattern for what a part may call it, and its General MIDI programs.

    A written C sounds as `key`, which lies `semitones` from it.
    """

    name: str
    pattern: str
    programs: tuple[int, ...]
    key: str
    semitones: int


_INSTRUMENTS = (
    TransposingInstrument("clarinet", "clarinet", (71,), "B♭", -2),
    TransposingInstrument("trumpet", "(muted )?trumpet", (56, 59), "B♭", -2),
    TransposingInstrument("horn", "(french )?horn", (60,), "F", -7),
    TransposingInstrument("English horn", "english horn|cor anglais", (69,), "F", -7),
    TransposingInstrument("soprano sax", "soprano sax(ophone)?", (64,), "B♭", -2),
    TransposingInstrument("alto sax", "alto sax(ophone)?", (65,), "E♭", -9),
    TransposingInstrument("tenor sax", "tenor sax(ophone)?", (66,), "B♭", -14),
    TransposingInstrument("baritone sax", "baritone sax(ophone)?", (67,), "E♭", -21),
)


def transposing_instrument(player: Player, by_program: bool) -> TransposingInstrument | None:
    """Returns the transposing instrument that a player is named after, or with `by_program` sounds like.

    A MIDI file often gives a singer's line the sound of a clarinet, so there the program alone says too little.
    """
    for instrument in _INSTRUMENTS:
        is_named = _is_named(player.name, instrument) and player.program in (PIANO, *instrument.programs)
        if len(player.tracks) == 1 and (is_named or (by_program and player.program in instrument.programs)):
            return instrument
    return None


def part_name(player: Player, instrument: TransposingInstrument | None) -> str:
    """Returns the name that a score gives a player. That of a transposing instrument says its key."""
    name = printable(player.name, _LONGEST_NAME)
    if instrument is None:
        return name
    if not _is_named(name, instrument):
        return f"{name} ({instrument.name} in {instrument.key})"
    if re.search(_key_pattern(instrument), name, re.IGNORECASE):
        return name
    return f"{name} in {instrument.key}"


def written_sharps(sharps: int, instrument: TransposingInstrument) -> int:
    """Returns the signature in which an instrument reads a concert key. Eight sharps are written as four flats."""
    return sharps - plainest_transposition(instrument.semitones).fifths + respelling(sharps, instrument)


def respelling(sharps: int, instrument: TransposingInstrument) -> int:
    """Returns how far to move a concert key along the line of fifths, so that the instrument gets few enough sharps."""
    return -ENHARMONIC if sharps - plainest_transposition(instrument.semitones).fifths > _MOST_SHARPS else 0


def _is_named(name: str, instrument: TransposingInstrument) -> bool:
    """Returns whether the name is the instrument's, with at most a number and the usual key."""
    key, number = _key_pattern(instrument), r"( (\d+|[iv]+))?"
    return bool(re.fullmatch(rf"({key} )?({instrument.pattern})s?{number}( in {key})?{number}", name, re.IGNORECASE))


def _key_pattern(instrument: TransposingInstrument) -> str:
    return r"\b" + instrument.key.replace("♭", "(♭|b|[- ]flat)") + r"(?!\w)"
