"""The <measure> elements of one part."""

import math
import statistics
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.accidentals import add_accidentals
from data_pipeline.formats.musicxml.builder.attributes import BASS, PERCUSSION, TREBLE, first_attributes
from data_pipeline.formats.musicxml.builder.barlines import barlines
from data_pipeline.formats.musicxml.builder.chords import NewNote
from data_pipeline.formats.musicxml.builder.elements import leaf, put
from data_pipeline.formats.musicxml.builder.marks import ATTRIBUTES, MarkWriter
from data_pipeline.formats.musicxml.builder.notes import note_elements
from data_pipeline.formats.musicxml.builder.spanners import number_slurs
from data_pipeline.formats.musicxml.builder.voices import Voices, printed_voices
from data_pipeline.formats.musicxml.measures import Measure, Timed
from data_pipeline.formats.score.signs import Signs
from data_pipeline.formats.score.written import ClefSign, Mark, WrittenBar, WrittenPart, metre_ticks
from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.music.pitch_names import MIDDLE_C
from data_pipeline.music.timing import Bar

# Notation programs count time in 32 bits. A part whose tuplets need more divisions than this changes them bar by bar.
_MOST_DIVISIONS = 100_000


class BarContents(NamedTuple):
    """What goes into a <measure>, with all times in ticks. `new_notes` are the elements of each `NewNote`."""

    label: str
    items: list[Timed]
    new_notes: set[Element]


def bar_contents(part: WrittenPart, part_id: str, signs: Sequence[Signs]) -> Iterator[BarContents]:
    """Yields what each bar of a part holds."""
    bars = [_bar(written, here, index) for index, (written, here) in enumerate(zip(part.bars, signs, strict=True))]
    voices = list(printed_voices(part, bars))
    number_slurs(voices)
    writer = MarkWriter(part)
    for index, (left, right) in enumerate(barlines(signs)):
        contents, end = BarContents(signs[index].label, [], set()), bars[index].end
        writer.start_bar(index, bars[index].beat)
        attributes = writer.attributes(_opening_marks(part, index), opens_movement=contents.label in ("0", "1"))
        if not index and part.staves > 1:
            put(attributes, leaf("staves", part.staves))
        contents.items.extend(Timed(0, 0, element) for element in (left, attributes) if len(element))
        _add_voices(contents, part.bars[index], voices[index], writer, part_id)
        if index + 1 == len(bars):
            contents.items.extend(writer.close_lines(end))
        if len(right):
            contents.items.append(Timed(end, 0, right))
        yield contents


def measure_elements(bars: Sequence[BarContents]) -> Iterator[Element]:
    """Yields the <measure> of each bar of a part, in divisions of a quarter that hold its times exactly."""
    needed = [_fewest_divisions(bar.items) for bar in bars]
    if (shared := math.lcm(*needed)) <= _MOST_DIVISIONS:
        needed = [shared] * len(bars)
    before: Measure | None = None
    for index, (bar, divisions) in enumerate(zip(bars, needed, strict=True)):
        element = leaf("measure", number=bar.label, implicit="yes" if _is_uncounted(bar.label) else None)
        opening = before.closing() if before else {}
        measure = Measure(element, {**opening, ("divisions", 0): leaf("divisions", divisions)})
        measure.refill(bar.items)
        _offsets_to_divisions(element, divisions)
        if not index or divisions != needed[index - 1]:
            put(first_attributes(measure), leaf("divisions", divisions))
        add_accidentals(measure, before, bar.new_notes)
        before = measure
        yield element


def _is_uncounted(label: str) -> bool:
    """Returns whether a bar is an upbeat. By MusicXML's custom, a later one has an X before its number."""
    return label[0] in "0X"


def _bar(written: WrittenBar, signs: Signs, index: int) -> Bar:
    """Returns a bar's times, from tick 0. An upbeat's beats count back from its barline."""
    is_upbeat = not index or _is_uncounted(signs.label)
    missing = max(metre_ticks(written.metre) - written.length, 0) if is_upbeat else 0
    return Bar(0, written.length, 0, written.metre or (4, 4), missing)


def _opens_bar(mark: Mark) -> bool:
    return mark.kind in ATTRIBUTES and not mark.time


def _opening_marks(part: WrittenPart, index: int) -> dict[int, list[Mark]]:
    """Returns the keys, clefs and the like at the start of a bar, by staff. The first bar has a clef on each."""
    opening = {}
    for staff in range(1, part.staves + 1):
        opening[staff] = list(filter(_opens_bar, part.bars[index].marks.get(staff, ())))
        if not index and all(mark.kind != "clef" for mark in opening[staff]):
            opening[staff].append(Mark(0, "clef", _usual_clef(part, staff)))
    return opening


def _usual_clef(part: WrittenPart, staff: int) -> ClefSign:
    notes = [note for bar in part.bars for note in bar.notes if note.voice.staff == staff]
    if any(note.is_drum for note in notes):
        return PERCUSSION
    return BASS if notes and statistics.median(note.pitch for note in notes) < MIDDLE_C else TREBLE


def _add_voices(contents: BarContents, bar: WrittenBar, voices: Voices, writer: MarkWriter, part_id: str) -> None:
    """Adds one voice after another, with the marks of each staff among the notes of its first."""
    waiting = {staff: [mark for mark in reversed(marks) if not _opens_bar(mark)] for staff, marks in bar.marks.items()}
    for voice, chords in voices.items():
        marks = waiting.pop(voice.staff, [])
        numbered = voice._replace(staff=writer.staff_number(voice.staff))
        tick, exact_tick = 0, 0.0
        for chord in chords:
            while marks and marks[-1].time < max(chord.end, chord.start + 1):
                mark = marks.pop()
                contents.items.extend(writer.items(mark, voice.staff, chord.exact_start, mark.time - chord.start))
            for item, note in note_elements(chord, numbered, writer.transposition_at(chord.start), part_id):
                contents.items.append(item)
                if isinstance(note, NewNote):
                    contents.new_notes.add(item.element)
            tick, exact_tick = chord.end, chord.exact_start + chord.exact_length()
        for mark in reversed(marks):
            contents.items.extend(writer.items(mark, voice.staff, exact_tick, mark.time - tick))


def _fewest_divisions(items: Sequence[Timed]) -> int:
    times = {time for item in items for time in (item.tick, item.length)}
    for item in items:
        times.update(int(offset.text or 0) for offset in item.element.findall("offset"))
        times.add(int(item.element.get("release", 0)))
    quarters = (Fraction(time / TICKS_PER_QUARTER).limit_denominator(_MOST_DIVISIONS) for time in times)
    return math.lcm(*(quarter.denominator for quarter in quarters))


def _offsets_to_divisions(measure: Element, divisions: int) -> None:
    for offset in measure.iter("offset"):
        offset.text = str(int(offset.text or 0) * divisions // TICKS_PER_QUARTER)
    for note in measure.findall("note[@release]"):
        note.set("release", str(int(note.attrib["release"]) * divisions // TICKS_PER_QUARTER))
