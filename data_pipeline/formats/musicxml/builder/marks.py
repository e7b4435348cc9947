"""The marks of one part in order, with what each leaves in force for those after it."""

from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.attributes import clef_element, key_element, time_element, transpose_element
from data_pipeline.formats.musicxml.builder.directions import LINES, line_element, mark_element
from data_pipeline.formats.musicxml.builder.elements import leaf, put
from data_pipeline.formats.musicxml.measures import Timed
from data_pipeline.formats.score.pitches import Transposition, plainest_transposition, transposed_mark
from data_pipeline.formats.score.settings import ALL_STAVES, StaffChanges
from data_pipeline.formats.score.written import STOP, Mark, TimeSignature, WrittenPart

ATTRIBUTES = ("key", "metre", "metre sign", "clef", "transpose")


class MarkWriter:
    """Writes the marks of one part as its player reads them. Offsets are written in ticks."""

    def __init__(self, part: WrittenPart) -> None:
        self._part = part
        self._metre: TimeSignature | None = None
        # The mark that began each line that has not stopped, by its staff and kind.
        self._open_lines: dict[tuple[int, str], Mark] = {}
        self._transpositions = StaffChanges(Transposition())
        for index, bar in enumerate(part.bars):
            for tick, kind, value, _ in bar.marks.get(1, ()):
                if kind == "transpose":
                    self._transpositions.set((index, tick), ALL_STAVES, plainest_transposition(value))

    def start_bar(self, index: int, beat: int) -> None:
        """Moves on to the bar to which the ticks of the other methods belong. `beat` is the ticks in its beat."""
        bar = self._part.bars[index]
        self._index, self._beat = index, beat
        self._is_sung = any(note.syllables for note in bar.notes)
        self._first_marks = {
            (staff, mark.time, mark.kind): mark for staff, marks in bar.marks.items() for mark in reversed(marks)
        }

    def transposition_at(self, tick: int) -> Transposition:
        """Returns the interval from written to sounding pitch."""
        return self._transpositions.at((self._index, tick), 1)

    def staff_number(self, staff: int) -> int:
        """Returns the number that the file gives a staff, or 0 for the only one."""
        return staff if self._part.staves > 1 else 0

    def attributes(self, marks: Mapping[int, Sequence[Mark]], opens_movement: bool = False) -> Element:
        """Returns one <attributes> for marks that stand together, by staff. It may be empty."""
        attributes = Element("attributes")
        values = {mark.kind: self._as_read(mark).value for mark in marks.get(1, ())}
        if key := values.get("key"):
            attributes.append(key_element(key.sharps, key.mode))
        if "metre" in values:
            time = put(attributes, time_element(values["metre"], values.get("metre sign", "")))
            if values["metre"] == self._metre and not opens_movement:
                time.set("print-object", "no")
            self._metre = values["metre"]
        for staff, on_staff in marks.items():
            clefs = (mark.value for mark in on_staff if mark.kind == "clef")
            attributes.extend(clef_element(clef, self.staff_number(staff)) for clef in clefs)
        if "transpose" in values:
            attributes.append(transpose_element(values["transpose"]))
        return attributes

    def items(self, mark: Mark, staff: int, now: float, offset: int) -> list[Timed]:
        """Returns the elements of a mark that is written at tick `now` and takes effect `offset` ticks later."""
        if mark.kind in ATTRIBUTES:
            return [Timed(now + offset, 0, self.attributes({staff: [mark]}))]
        elements = self._ends_of_lines(mark, staff) if mark.kind in LINES else self._printed(mark, staff)
        return [Timed(now, 0, self._placed(element, staff, offset)) for element in elements]

    def close_lines(self, now: float) -> Iterator[Timed]:
        """Stops the hairpins, pedal lines and octave lines that are still open."""
        for (staff, _), start in list(self._open_lines.items()):
            yield from self.items(start._replace(value=STOP), staff, now, 0)

    def _as_read(self, mark: Mark) -> Mark:
        return transposed_mark(mark, -self.transposition_at(mark.time).fifths)

    def _printed(self, mark: Mark, staff: int) -> Iterator[Element]:
        # MuseScore prints a metronome mark of its own for a tempo that stands apart from its words.
        words = self._first_marks.get((staff, mark.time, "words"))
        tempo = self._first_marks.get((staff, mark.time, "unprinted tempo"))
        if mark.kind == "unprinted tempo" and words:
            return
        element = mark_element(self._as_read(mark), self._beat, self._is_sung)
        if mark is words and tempo:
            element.append(mark_element(tempo))
        yield element

    def _ends_of_lines(self, mark: Mark, staff: int) -> Iterator[Element]:
        if earlier := self._open_lines.pop((staff, mark.kind), None):
            yield line_element(earlier, staff, self._is_sung, stops=True)
        if mark.value and mark.value != STOP:
            self._open_lines[staff, mark.kind] = mark
            yield line_element(mark, staff, self._is_sung, stops=False)

    def _placed(self, element: Element, staff: int, offset: int) -> Element:
        if offset:
            put(element, leaf("offset", offset, sound="yes"))
        if self.staff_number(staff) and element.tag != "sound":
            put(element, leaf("staff", staff))
        return element
