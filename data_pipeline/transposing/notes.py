"""One <note> moved by an interval, with the signs whose meaning hangs on its pitch."""

from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.accidentals import ACCIDENTALS
from data_pipeline.formats.musicxml.builder.elements import leaf, remove
from data_pipeline.formats.musicxml.builder.notes import pitch_element
from data_pipeline.formats.musicxml.pitches import read_pitch
from data_pipeline.formats.score.values import one_line, whole_number
from data_pipeline.music.line_of_fifths import note_name, place_of, respelt_within, signature_alteration

_SCALE = "CDEFGAB"
_ALTERATIONS = {name: alteration for alteration, name in ACCIDENTALS.items()} | {"sharp-sharp": 2}
# Those whose accidental is for the note below, unless it is placed otherwise.
_TO_THE_NOTE_BELOW = ("mordent",)
_TURNS = ("turn", "inverted-turn", "delayed-turn", "delayed-inverted-turn", "vertical-turn", "inverted-vertical-turn")
# Heights on the page that suited the old pitch.
_POSITIONS = ("default-y", "bezier-y", "bezier-y2")
_OF_AN_OPEN_STRING = ("notations/technical/open-string", "notations/technical/fingering[.='0']")


def move_note(note: Element, semitones: int, fifths: int, new_sharps: int) -> None:
    """Moves a note that has a pitch. An accidental that was printed still is, so a reminder stays one."""
    pitch = note.findall("pitch")[0]
    old_pitch, old_place, detune = read_pitch(pitch)
    old_letter, _, _ = note_name(old_place, old_pitch)
    head = one_line(note.findtext("notehead"))
    if head == "slash" or (head == "diamond" and note.get("dynamics") == "0"):
        # Such a head only marks a beat in a chart, and stays on its line without an accidental.
        remove(pitch, "alter")
        if alteration := signature_alteration(old_letter, new_sharps):
            pitch.insert(1, leaf("alter", alteration))
        return
    place = respelt_within(old_place + fifths) if fifths else old_place
    pitch[:] = pitch_element(place, old_pitch + semitones)
    alter = note_name(place, 0)[1] + detune
    if detune:
        remove(pitch, "alter")
        pitch.insert(1, leaf("alter", f"{alter:g}"))
    if note_name(old_place, 0)[1] + detune != alter:
        for accidental in note.findall("accidental"):
            _set_accidental(accidental, note, alter)
    _move_accidental_marks(note, old_letter, fifths)
    remove(note, *_OF_AN_OPEN_STRING)
    for element in (note, *note.findall("stem"), *note.findall("notations//*")):
        for name in _POSITIONS:
            element.attrib.pop(name, None)


def move_figures(figured_bass: Element, bass: Element, fifths: int, sharps: int) -> None:
    """Changes the accidentals of the figures over a bass note, before that note moves."""
    bass_letter = note_name(read_pitch(bass.findall("pitch")[0])[1], 0)[0]
    for figure in figured_bass.findall("figure"):
        # An accidental alone is the third's.
        letter = _letter_above(bass_letter, whole_number(figure.findtext("figure-number"), 3) - 1)
        usual = signature_alteration(letter, sharps)
        for sign in (*figure.findall("prefix"), *figure.findall("suffix")):
            if (alteration := _ALTERATIONS.get(one_line(sign.text))) is not None:
                # Old prints raise a flat with a sharp, and lower a sharp with a flat.
                alteration = min(max(alteration, usual - 1), usual + 1)
                sign.text = ACCIDENTALS.get(_moved_alteration(letter, alteration, fifths), sign.text)


def _move_accidental_marks(note: Element, letter: str, fifths: int) -> None:
    """Changes the accidentals of a note's ornaments, and an editor's accidental over the note itself."""
    marks = [(group, mark, 0) for group in note.findall("notations") for mark in group.findall("accidental-mark")]
    for ornaments in note.findall("notations/ornaments"):
        ornament, count = "", 0
        for sign in ornaments:
            if sign.tag != "accidental-mark":
                ornament, count = sign.tag, 0
                continue
            marks.append((ornaments, sign, -1 if _is_for_the_note_below(ornament, sign, count) else 1))
            count += 1
    for parent, mark, steps in marks:
        alteration = _ALTERATIONS.get(one_line(mark.text))
        if alteration is not None and fifths:
            _set_accidental(mark, parent, _moved_alteration(_letter_above(letter, steps), alteration, fifths))


def _is_for_the_note_below(ornament: str, mark: Element, earlier_marks: int) -> bool:
    if ornament in _TURNS:
        return mark.get("placement", "below" if earlier_marks else "above") == "below"
    return ornament in _TO_THE_NOTE_BELOW


def _set_accidental(sign: Element, parent: Element, alteration: float) -> None:
    sign.attrib.pop("smufl", None)
    if alteration in ACCIDENTALS:
        sign.text = ACCIDENTALS[alteration]
    else:
        parent.remove(sign)


def _letter_above(letter: str, steps: int) -> str:
    return _SCALE[(_SCALE.index(letter) + steps) % len(_SCALE)]


def _moved_alteration(letter: str, alteration: float, fifths: int) -> float:
    return alteration + note_name(place_of(letter) + fifths, pitch=0)[1]
