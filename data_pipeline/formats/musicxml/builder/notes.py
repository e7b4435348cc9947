"""The <note> elements of a chord or rest. `Measure.refill` gives them their durations."""

from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.chords import Head, NewNote, PrintedChord
from data_pipeline.formats.musicxml.builder.directions import set_velocity
from data_pipeline.formats.musicxml.builder.drums import GHOST, drum_id, drum_of
from data_pipeline.formats.musicxml.builder.elements import add, branch, leaf, put
from data_pipeline.formats.musicxml.builder.note_values import NO_TUPLET, NO_VALUE, NoteValue
from data_pipeline.formats.musicxml.measures import Timed
from data_pipeline.formats.musicxml.notations import DISJUNCT_TIE
from data_pipeline.formats.score.pitches import Transposition
from data_pipeline.formats.score.written import PLAIN, StaffVoice, WrittenNote
from data_pipeline.music.line_of_fifths import note_name, respelt_within

# Among the symbols of an `Engraving`: a fermata under the staff.
INVERTED_FERMATA = "inverted-fermata"
_AS_IT_SOUNDS = Transposition()
# The element within <notations> that holds each symbol. Fermatas and arpeggios stand there by themselves.
_SYMBOL_GROUPS = {
    symbol: tag
    for tag, symbols in {
        "articulations": "accent strong-accent staccato tenuto detached-legato staccatissimo spiccato scoop plop doit "
        "falloff breath-mark caesura stress unstress",
        "ornaments": "trill-mark turn delayed-turn inverted-turn delayed-inverted-turn mordent inverted-mordent shake "
        "schleifer",
        "technical": "up-bow down-bow harmonic open-string thumb-position stopped snap-pizzicato fingering",
        "dynamics": "sf",
    }.items()
    for symbol in symbols.split()
}


class NoteElement(NamedTuple):
    """A <note> at its time, and the note that it is a head of, or None for a rest."""

    item: Timed
    note: WrittenNote | None


def note_elements(
    chord: PrintedChord, voice: StaffVoice, transposition: Transposition = _AS_IT_SOUNDS, part_id: str = ""
) -> Iterator[NoteElement]:
    """Yields a <note> for each head of the chord, or one for the rest. The first carries what they share.

    The only staff of a part is given as 0, and is not named. A disjunct tie's `release` is written in ticks.
    """
    for place, head in enumerate(chord.heads or [None]):
        engraving = head.note.engraving if head else chord.engraving
        note = leaf("note", print_object="no" if engraving.hidden else None)
        if head and chord.is_grace:
            add(note, "grace", slash="yes" if engraving.slashed else None)
        if place:
            add(note, "chord")
        if head is None:
            add(note, "rest", measure="yes" if chord.fills_bar else None)
        elif not head.note.is_drum:
            note.append(_written_pitch(head.note, transposition))
        add(note, "voice", voice.label)
        _add_value(note, head.value if head else chord.value, chord.tuplet_unit, engraving.small)
        if head and chord.engraving.stem:
            add(note, "stem", chord.engraving.stem)
        if voice.staff:
            add(note, "staff", voice.staff)
        if head:
            _add_ties(note, head)
        if not place:
            _add_shared_signs(note, chord)
        if head:
            _add_signs_of_head(note, head, chord, part_id)
        yield NoteElement(Timed(chord.exact_start, chord.exact_length(head), note), head.note if head else None)


def bar_rest(voice: StaffVoice, length: int) -> Timed:
    """Returns the <note> of a rest for a whole bar."""
    ((item, _),) = note_elements(PrintedChord(0, length, NO_VALUE, PLAIN, fills_bar=True), voice)
    return item


def pitch_element(fifths: int, pitch: int) -> Element:
    """Returns the <pitch> of a MIDI pitch that is spelt at a place on the line of fifths."""
    letter, alteration, octave = note_name(fifths, pitch)
    return branch("pitch", step=letter, alter=alteration or None, octave=octave)


def notations_of(note: Element) -> Element:
    """Returns a note's <notations>, which is added if it has none."""
    notations = note.find("notations")
    return put(note, Element("notations")) if notations is None else notations


def _written_pitch(note: WrittenNote, transposition: Transposition) -> Element:
    fifths = note.fifths - transposition.fifths
    return pitch_element(
        respelt_within(fifths) if isinstance(note, NewNote) else fifths, note.pitch - transposition.semitones
    )


def _add_value(note: Element, value: NoteValue, tuplet_unit: NoteValue, is_small: bool) -> None:
    if value.name:
        add(note, "type", value.name, size="cue" if is_small else None)
    for _ in range(value.dots):
        add(note, "dot")
    if value.tuplet != NO_TUPLET:
        actual, normal = value.tuplet
        unit = None if tuplet_unit.printed == value.printed else tuplet_unit.name
        note.append(branch("time-modification", actual_notes=actual, normal_notes=normal, normal_type=unit))


def _add_ties(note: Element, head: Head) -> None:
    written, is_last = head.note, head.end == head.note.end
    for kind, is_drawn in (
        ("stop", written.stops_tie or not head.is_first),
        ("start", written.starts_tie or not is_last),
    ):
        if is_drawn:
            put(note, leaf("tie", type=kind))
            add(notations_of(note), "tied", type=kind)
    if written.tie_gap and written.starts_tie and is_last:
        note.set("release", str(written.tie_gap))
        add(notations_of(note), "other-notation", DISJUNCT_TIE, type="single", print_object="no")


def _add_shared_signs(note: Element, chord: PrintedChord) -> None:
    """Adds the beams, slurs, brackets and symbols that a chord has only once."""
    for level, beam in enumerate(chord.beams, 1):
        put(note, leaf("beam", beam, number=level))
    engraving = chord.engraving
    signs = [leaf("slur", type=kind, number=number) for kind, number in chord.slurs]
    if chord.tuplet and chord is chord.tuplet[0]:
        signs.append(leaf("tuplet", type="start"))
        if engraving.hides_tuplet or engraving.hidden:
            signs[-1].attrib |= {"bracket": "no", "show-number": "none"}
    if chord.tuplet and chord is chord.tuplet[-1]:
        signs.append(leaf("tuplet", type="stop"))
    if "fermata" in engraving.symbols:
        signs.append(leaf("fermata"))
    if INVERTED_FERMATA in engraving.symbols:
        signs.append(leaf("fermata", type="inverted"))
    groups: dict[str, Element] = {}
    symbols = [leaf(name) for name in dict.fromkeys(engraving.symbols) if name in _SYMBOL_GROUPS]
    for symbol in [*symbols, *(leaf("fingering", finger) for finger in engraving.fingers)]:
        tag = _SYMBOL_GROUPS[symbol.tag]
        groups.setdefault(tag, Element(tag)).append(symbol)
    if signs or groups:
        notations_of(note).extend([*signs, *groups.values()])


def _add_signs_of_head(note: Element, head: Head, chord: PrintedChord, part_id: str) -> None:
    written = head.note
    if written.is_drum:
        _add_drum(note, written, part_id)
    if isinstance(written, NewNote) and written.id:
        note.set("id", written.id)
    if isinstance(written, NewNote) and written.states_velocity:
        set_velocity(note, written.velocity)
    if "arpeggiate" in chord.engraving.symbols:
        add(notations_of(note), "arpeggiate")
    if not head.is_first:
        return
    if written.bends:
        notations_of(note).append(_bends(written))
    for verse, text, syllabic in written.syllables:
        put(note, branch("lyric", syllabic=syllabic, text=text)).set("number", str(verse))


def _add_drum(note: Element, written: WrittenNote, part_id: str) -> None:
    """Puts a drum where it stands in a kit."""
    drum = drum_of(written.pitch)
    is_ghost = GHOST in written.engraving.symbols
    if drum.head or is_ghost:
        put(note, leaf("notehead", drum.head or "normal", parentheses="yes" if is_ghost else None))
    put(note, branch("unpitched", display_step=drum.place[0], display_octave=drum.place[1]))
    put(note, leaf("instrument", id=drum_id(part_id, written.pitch)))


def _bends(written: WrittenNote) -> Element:
    """Returns a <technical> with the note's first bend. Any later one releases it."""
    technical = Element("technical")
    for place, (offset, semitones) in enumerate(written.bends):
        bend = put(technical, branch("bend", bend_alter=f"{semitones:g}"))
        if place:
            add(bend, "release")
        elif offset <= 0:
            add(bend, "pre-bend")
    return technical
