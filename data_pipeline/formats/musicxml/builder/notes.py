"""The <note> elements of a chord or rest."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.elements import child, group
from data_pipeline.formats.musicxml.builder.note_values import NO_TUPLET, NoteValue
from data_pipeline.formats.musicxml.builder.voices import PrintedChord, PrintedHead
from data_pipeline.formats.musicxml.notations import DISJUNCT_TIE
from data_pipeline.formats.score.pitches import Transposition
from data_pipeline.formats.score.written import Engraving, StaffVoice, WrittenNote
from data_pipeline.music.line_of_fifths import note_name, signature_alteration

_ACCIDENTALS = {-3: "triple-flat", -2: "flat-flat", -1: "flat", 0: "natural", 1: "sharp", 2: "double-sharp"}
# The element within <notations> that holds each symbol. Fermatas and arpeggios stand there by themselves.
_SYMBOL_GROUPS = {
    symbol: tag
    for tag, symbols in {
        "articulations": "accent strong-accent staccato tenuto detached-legato staccatissimo spiccato scoop plop doit "
        "falloff breath-mark caesura stress unstress",
        "ornaments": "trill-mark turn delayed-turn inverted-turn delayed-inverted-turn mordent inverted-mordent shake "
        "schleifer",
        "technical": "up-bow down-bow harmonic open-string thumb-position stopped snap-pizzicato",
        "dynamics": "sf",
    }.items()
    for symbol in symbols.split()
}


def choose_accidentals(
    voices: Mapping[StaffVoice, Sequence[PrintedChord]],
    sharps_at: Callable[[int], int],
    transposition_at: Callable[[int], Transposition],
) -> None:
    """Sets `shows_accidental` in one bar. An accidental holds to the barline for its line, in all voices of a staff."""
    in_force: dict[tuple[int, int], dict[tuple[str, int], int]] = defaultdict(dict)
    for chord in sorted((chord for chords in voices.values() for chord in chords), key=lambda chord: chord.start):
        for head in chord.heads:
            if head.draws_ties[0] or head.note.is_drum or head.note.engraving.hidden:
                continue
            letter, alter, octave = _written_pitch(head.note, transposition_at(chord.start))
            sharps = sharps_at(chord.start)
            lines = in_force[head.note.voice.staff, sharps]
            head.shows_accidental = alter != lines.get((letter, octave), signature_alteration(letter, sharps))
            lines[letter, octave] = alter


def write_chord(
    measure: Element,
    chord: PrintedChord,
    voice: StaffVoice,
    names_staff: bool,
    fills_bar: bool,
    transposition: Transposition,
) -> None:
    """Appends a <note> for each head of the chord, or one for the rest. The first carries what they share."""
    for place, head in enumerate(chord.heads or [None]):
        engraving = head.note.engraving if head else chord.engraving
        note = child(measure, "note", print_object="no" if engraving.hidden else None)
        if head:
            _write_sound(note, head, place > 0, transposition)
        else:
            child(note, "rest", measure="yes" if fills_bar else None)
            child(note, "duration", chord.end - chord.start)
        child(note, "voice", voice.label)
        if head or not fills_bar:
            alter = _written_pitch(head.note, transposition)[1] if head and head.shows_accidental else None
            _write_value(note, head.value if head else chord.value, engraving, alter)
        if head and chord.engraving.stem:
            child(note, "stem", chord.engraving.stem)
        if names_staff:
            child(note, "staff", voice.staff)
        for level, beam in enumerate(() if place else chord.beams, 1):
            child(note, "beam", beam, number=level)
        notations = Element("notations")
        if head:
            _write_ties(notations, head)
        if not place:
            _write_notations(notations, chord, head is not None or not fills_bar)
        if head and "arpeggiate" in chord.engraving.symbols:
            child(notations, "arpeggiate")
        if len(notations):
            note.append(notations)
        for verse, text, syllabic in head.note.syllables if head and head.is_first else ():
            group(note, "lyric", syllabic=syllabic, text=text).set("number", str(verse))


def _written_pitch(note: WrittenNote, transposition: Transposition) -> tuple[str, int, int]:
    semitones, fifths, _ = Transposition() if note.is_drum else transposition
    return note_name(note.fifths - fifths, note.pitch - semitones)


def _write_sound(note: Element, head: PrintedHead, in_chord: bool, transposition: Transposition) -> None:
    if not head.length:
        child(note, "grace", slash="yes" if head.note.engraving.slashed else None)
    if in_chord:
        child(note, "chord")
    letter, alter, octave = _written_pitch(head.note, transposition)
    group(note, "pitch", step=letter, alter=alter or None, octave=octave)
    if head.length:
        child(note, "duration", head.length)
    for kind, is_drawn in zip(("stop", "start"), head.draws_ties, strict=True):
        if is_drawn:
            child(note, "tie", type=kind)
    if _is_disjunct(head):
        note.set("release", str(head.note.tie_gap))


def _is_disjunct(head: PrintedHead) -> bool:
    return bool(head.note.tie_gap) and head.is_last and head.draws_ties[1]


def _write_value(note: Element, value: NoteValue, engraving: Engraving, accidental: int | None) -> None:
    if value.name:
        child(note, "type", value.name, size="cue" if engraving.small else None)
    for _ in range(value.dots):
        child(note, "dot")
    if accidental in _ACCIDENTALS:
        child(note, "accidental", _ACCIDENTALS[accidental])
    if value.tuplet != NO_TUPLET:
        group(note, "time-modification", actual_notes=value.tuplet[0], normal_notes=value.tuplet[1])


def _write_ties(notations: Element, head: PrintedHead) -> None:
    for kind, is_drawn in zip(("stop", "start"), head.draws_ties, strict=True):
        if is_drawn:
            child(notations, "tied", type=kind)
    if _is_disjunct(head):
        child(notations, "other-notation", DISJUNCT_TIE, type="single", print_object="no")


def _write_notations(notations: Element, chord: PrintedChord, has_value: bool) -> None:
    engraving = chord.engraving
    for kind, number in chord.slurs:
        child(notations, "slur", type=kind, number=number)
    for kind in chord.brackets if has_value else ():
        if kind == "start" and (engraving.hides_tuplet or engraving.hidden):
            child(notations, "tuplet", type=kind, bracket="no", show_number="none")
        else:
            child(notations, "tuplet", type=kind)
    if "fermata" in engraving.symbols:
        child(notations, "fermata")
    groups: dict[str, Element] = {}
    fingers = [("technical", "fingering", finger) for finger in engraving.fingers]
    symbols = [
        (_SYMBOL_GROUPS[name], name, None) for name in dict.fromkeys(engraving.symbols) if name in _SYMBOL_GROUPS
    ]
    for tag, name, text in (*symbols, *fingers):
        if tag not in groups:
            groups[tag] = child(notations, tag)
        child(groups[tag], name, text)
