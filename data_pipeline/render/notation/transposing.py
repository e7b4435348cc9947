"""Parts for transposing instruments, written as their players read them."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.measures import measures_of
from data_pipeline.formats.musicxml.pitches import read_name, read_pitch
from data_pipeline.formats.score.values import whole_number
from data_pipeline.music.general_midi import PIANO
from data_pipeline.music.part_names import Player
from data_pipeline.render.notation.accidental_rules import mend_accidentals
from data_pipeline.render.notation.marking_elements import add
from data_pipeline.render.notation.note_elements import pitch_element, put, remove, text_element, writable_name

_MOST_SHARPS = 6


class TransposingInstrument(NamedTuple):
    """Its name, a pattern for what a part may call it, and its General MIDI programs.

    A written C sounds as `key`, which lies `semitones` lower and `fifths` flatter.
    """

    name: str
    pattern: str
    programs: tuple[int, ...]
    key: str
    semitones: int
    fifths: int


_INSTRUMENTS = (
    TransposingInstrument("clarinet", "clarinet", (71,), "B♭", 2, 2),
    TransposingInstrument("trumpet", "(muted )?trumpet", (56, 59), "B♭", 2, 2),
    TransposingInstrument("horn", "(french )?horn", (60,), "F", 7, 1),
    TransposingInstrument("English horn", "english horn|cor anglais", (69,), "F", 7, 1),
    TransposingInstrument("soprano sax", "soprano sax(ophone)?", (64,), "B♭", 2, 2),
    TransposingInstrument("alto sax", "alto sax(ophone)?", (65,), "E♭", 9, 3),
    TransposingInstrument("tenor sax", "tenor sax(ophone)?", (66,), "B♭", 14, 2),
    TransposingInstrument("baritone sax", "baritone sax(ophone)?", (67,), "E♭", 21, 3),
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


def transpose_part(part: Element, entry: Element, instrument: TransposingInstrument) -> None:
    """Rewrites a <part> of one staff from concert pitch for the instrument, and says so in its <score-part>."""
    for name in entry.findall("part-name"):
        text, key = name.text or "", f"in {instrument.key}"
        if not _is_named(text, instrument):
            name.text = f"{text} ({instrument.name} {key})"
        elif not re.search(_key_pattern(instrument), text, re.IGNORECASE):
            name.text = f"{text} {key}"
    fifths = instrument.fifths
    for measure in part.findall("measure"):
        remove(measure, "attributes/clef")
        for sharps in measure.findall("attributes/key/fifths"):
            # Eight sharps are written as four flats.
            fifths = instrument.fifths - 12 * (whole_number(sharps.text) + instrument.fifths > _MOST_SHARPS)
            sharps.text = str(whole_number(sharps.text) + fifths)
        for pitch in measure.iter("pitch"):
            sounding, place, _ = read_pitch(pitch)
            pitch[:] = pitch_element(*writable_name(place + fifths, sounding + instrument.semitones))
        for harmony in measure.findall("harmony"):
            transpose_chord_symbol(harmony, fifths)
    attributes = part.findall("measure/attributes")[0]
    put(attributes, Element("clef")).extend([text_element("sign", "G"), text_element("line", 2)])
    put(attributes, _transpose_element(instrument))
    measures = list(measures_of(part))
    for before, bar in zip([None, *measures], measures, strict=False):
        mend_accidentals(bar, before, set(bar.element))


def transpose_chord_symbol(harmony: Element, fifths: int) -> None:
    """Moves the root and the bass of a <harmony> along the line of fifths."""
    for role in ("root", "bass"):
        for name in harmony.findall(role):
            place = read_name(name.findtext(f"{role}-step"), name.findtext(f"{role}-alter"))
            if place is not None and fifths:
                name[0].text, alteration, _ = writable_name(place + fifths, 0)
                del name[1:]
                if alteration:
                    add(name, f"{role}-alter", alteration)


def _is_named(name: str, instrument: TransposingInstrument) -> bool:
    """Returns whether the name is the instrument's, with at most a number and the usual key."""
    key, number = _key_pattern(instrument), r"( (\d+|[iv]+))?"
    return bool(re.fullmatch(rf"({key} )?({instrument.pattern})s?{number}( in {key})?{number}", name, re.IGNORECASE))


def _key_pattern(instrument: TransposingInstrument) -> str:
    return r"\b" + instrument.key.replace("♭", "(♭|b|[- ]flat)") + r"(?!\w)"


def _transpose_element(instrument: TransposingInstrument) -> Element:
    octaves, semitones = divmod(instrument.semitones, 12)
    transpose = Element("transpose")
    add(transpose, "diatonic", (instrument.fifths - 7 * semitones) // 12)
    add(transpose, "chromatic", -semitones)
    if octaves:
        add(transpose, "octave-change", -octaves)
    return transpose
