"""The elements of a part's marks: <attributes>, <direction> and <harmony>."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.elements import child, group
from data_pipeline.formats.score.pitches import Transposition, plainest_transposition, transposed_mark
from data_pipeline.formats.score.settings import ALL_STAVES, StaffChanges
from data_pipeline.formats.score.signs import CODA, SEGNO
from data_pipeline.formats.score.values import one_line
from data_pipeline.formats.score.written import STOP, Mark, TimeSignature, WrittenPart
from data_pipeline.music.chord_symbols import NO_CHORD, SUFFIXES, Chord

ATTRIBUTES = ("key", "metre", "metre sign", "clef", "transpose")
_METRE_SIGNS = {TimeSignature(4, 4): "common", TimeSignature(2, 2): "cut"}
_DYNAMICS = {
    *(letter * count for letter in "pf" for count in range(1, 7)),
    *("mp", "mf", "sf", "sfp", "sfpp", "fp", "rf", "rfz", "sfz", "sffz", "fz"),
}
_MOST_LINE_NUMBERS = 6


class MarkWriter:
    """Writes the marks of one part in order, as its player reads them, and keeps track of the lines that are open."""

    def __init__(self, part: WrittenPart) -> None:
        self.has_staves = part.staves > 1
        self._part, self._bar = part, 0
        self._metre: TimeSignature | None = None
        self._transpositions, self._sharps = StaffChanges(Transposition()), StaffChanges(0)
        # The staff and kind of each hairpin, pedal line and octave line that has not stopped, and its value.
        self._open: dict[tuple[int, str], int] = {}
        # The bar's first mark for each staff, tick and kind.
        self._firsts: dict[tuple[int, int, str], Mark] = {}
        interval = Transposition()
        for index, bar in enumerate(part.bars):
            for tick, kind, value, _ in bar.marks.get(1, ()):
                if kind == "transpose":
                    self._transpositions.set((index, tick), ALL_STAVES, interval := plainest_transposition(value))
                elif kind == "key":
                    self._sharps.set((index, tick), ALL_STAVES, value.sharps - interval.fifths)

    def start_bar(self, index: int) -> None:
        """Moves on to the bar to which the ticks of the other methods belong."""
        self._bar, marks = index, self._part.bars[index].marks
        self._firsts = {(staff, m.time, m.kind): m for staff in marks for m in reversed(marks[staff])}

    def transposition_at(self, tick: int) -> Transposition:
        """Returns the interval from written to sounding pitch."""
        return self._transpositions.at((self._bar, tick), 1)

    def sharps_at(self, tick: int) -> int:
        """Returns the printed key signature."""
        return self._sharps.at((self._bar, tick), 1)

    def _as_read(self, mark: Mark) -> Mark:
        return transposed_mark(mark, -self.transposition_at(mark.time).fifths)

    def write_attributes(
        self,
        measure: Element,
        marks: Mapping[int, Sequence[Mark]],
        divisions: int | None = None,
        opens_movement: bool = False,
    ) -> None:
        """Appends one <attributes> for marks that stand together, by staff. The part's first states `divisions`."""
        if not any(marks.values()):
            return
        attributes = group(measure, "attributes", divisions=divisions)
        values = {mark.kind: self._as_read(mark).value for mark in marks.get(1, ())}
        if key := values.get("key"):
            group(attributes, "key", fifths=key.sharps, mode=one_line(key.mode) or None)
        if "metre" in values:
            self._write_metre(attributes, values["metre"], values.get("metre sign"), opens_movement)
        if divisions and self.has_staves:
            child(attributes, "staves", self._part.staves)
        for staff, on_staff in marks.items():
            for sign, line, octave in (mark.value for mark in on_staff if mark.kind == "clef"):
                clef = group(attributes, "clef", sign=sign, line=line, clef_octave_change=octave or None)
                if self.has_staves:
                    clef.set("number", str(staff))
        if "transpose" in values:
            semitones, fifths, _ = plainest_transposition(values["transpose"])
            octaves = int(semitones / 12)
            steps = (7 * semitones - fifths) // 12 - 7 * octaves
            group(
                attributes,
                "transpose",
                diatonic=steps,
                chromatic=semitones - 12 * octaves,
                octave_change=octaves or None,
            )

    def _write_metre(
        self, attributes: Element, metre: TimeSignature | None, sign: str | None, opens_movement: bool
    ) -> None:
        if metre is None:
            time = group(attributes, "time", senza_misura="")
        else:
            time = group(attributes, "time", beats=metre.beats, beat_type=metre.unit)
            if sign and sign == _METRE_SIGNS.get(metre):
                time.set("symbol", sign)
        if metre == self._metre and not opens_movement:
            time.set("print-object", "no")
        self._metre = metre

    def write_direction(self, measure: Element, staff: int, mark: Mark, offset: int) -> None:
        """Appends a mark that takes effect `offset` ticks after the place where it is written."""
        _, kind, value, _ = self._as_read(mark)
        words, tempo = (self._firsts.get((staff, mark.time, each)) for each in ("words", "unprinted tempo"))
        if kind == "chord":
            self._place(_harmony(measure, value), staff, offset)
        elif kind == "unprinted tempo":
            if not words:
                sound = child(measure, "sound", tempo=_decimal(value))
                if offset:
                    child(sound, "offset", offset)
        elif kind in ("hairpin", "pedal", "octave line"):
            self._stop_line(measure, staff, kind, offset)
            if value and value != STOP:
                self._start_line(measure, staff, kind, value, offset)
        else:
            is_below = kind == "expression" or (kind == "dynamic" and not self._is_sung())
            direction = child(measure, "direction", placement="below" if is_below else "above")
            _write_printed(child(direction, "direction-type"), kind, value, self._metre)
            self._place(direction, staff, offset)
            if kind == "tempo":
                child(direction, "sound", tempo=_decimal(value))
            # MuseScore prints a metronome mark of its own for a tempo that stands apart from its words.
            elif mark is words and tempo:
                child(direction, "sound", tempo=_decimal(tempo.value))

    def close_lines(self, measure: Element) -> None:
        """Stops the hairpins, pedal lines and octave lines that are still open."""
        for staff, kind in list(self._open):
            self._stop_line(measure, staff, kind, 0)

    def _is_sung(self) -> bool:
        """Returns whether lyrics take up the room below the staff in this bar."""
        return any(note.syllables for note in self._part.bars[self._bar].notes)

    def _start_line(self, measure: Element, staff: int, kind: str, value: str | int, offset: int) -> None:
        self._open[staff, kind] = octaves = value if isinstance(value, int) else 0
        # An 8va line shifts the print down from the pitch that sounds.
        self._write_line(measure, staff, kind, "down" if octaves > 0 else "up" if octaves else str(value), offset)

    def _stop_line(self, measure: Element, staff: int, kind: str, offset: int) -> None:
        if (staff, kind) in self._open:
            self._write_line(measure, staff, kind, STOP, offset)
            del self._open[staff, kind]

    def _write_line(self, measure: Element, staff: int, kind: str, action: str, offset: int) -> None:
        octaves, number = self._open[staff, kind], (staff - 1) % _MOST_LINE_NUMBERS + 1
        is_above = octaves > 0 or (kind == "hairpin" and self._is_sung())
        direction = child(measure, "direction", placement="above" if is_above else "below")
        printed = child(direction, "direction-type")
        if kind == "pedal":
            child(printed, "pedal", type=action, line="yes", sign="yes")
        elif kind == "hairpin":
            child(printed, "wedge", type=action, number=number)
        else:
            child(printed, "octave-shift", type=action, number=number, size=7 * abs(octaves) + 1)
        self._place(direction, staff, offset)

    def _place(self, element: Element, staff: int, offset: int) -> None:
        if offset:
            child(element, "offset", offset, sound="yes")
        if self.has_staves:
            child(element, "staff", staff)


def _write_printed(printed: Element, kind: str, value: str | float, metre: TimeSignature | None) -> None:
    if not isinstance(value, str):
        is_compound = metre is not None and metre.unit == 8 and metre.beats % 3 == 0 and metre.beats > 3
        dot, rate = ("", value / 1.5) if is_compound else (None, value)
        group(printed, "metronome", beat_unit="quarter", beat_unit_dot=dot, per_minute=max(round(rate), 1))
    elif kind == "dynamic" and value in _DYNAMICS:
        child(child(printed, "dynamics"), value)
    elif kind == "dynamic":
        group(printed, "dynamics", other_dynamics=one_line(value))
    elif kind == "words" and value in (SEGNO, CODA):
        child(printed, value)
    elif kind == "section":
        child(printed, "rehearsal", value)
    else:
        child(printed, "words", value, font_style="italic" if kind == "expression" else None)


def _harmony(measure: Element, chord: Chord | None) -> Element:
    harmony = child(measure, "harmony")
    if chord is None:
        # The schema asks for a root or a function. MuseScore 3 would print even a root whose text is empty.
        child(harmony, "function")
        child(harmony, "kind", "none", text=NO_CHORD)
        return harmony
    group(harmony, "root", root_step=chord.root[0], root_alter=_alteration(chord.root))
    suffix = one_line(SUFFIXES[chord.kind] + chord.alterations)
    child(harmony, "kind", "other" if chord.alterations else chord.kind, text=suffix)
    if chord.bass:
        group(harmony, "bass", bass_step=chord.bass[0], bass_alter=_alteration(chord.bass))
    return harmony


def _alteration(name: str) -> int | None:
    return name.count("#") - name.count("b") or None


def _decimal(value: float) -> str:
    """Returns a number with no exponent, which MusicXML does not allow."""
    return f"{value:.9f}".rstrip("0").rstrip(".")
