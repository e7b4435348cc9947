"""The model of written music as MusicXML, with all that a player reads. `musicxml.reader` plays it as the model does.

`voices` divides each voice into printed values, `spanners` draws ties and slurs between them, and `notes` and
`marks` make their elements.
"""

import statistics
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from data_pipeline import limits
from data_pipeline.formats.musicxml.builder.elements import child, group
from data_pipeline.formats.musicxml.builder.marks import ATTRIBUTES, MarkWriter
from data_pipeline.formats.musicxml.builder.notes import choose_accidentals, write_chord
from data_pipeline.formats.musicxml.builder.spanners import number_slurs, tied_notes
from data_pipeline.formats.musicxml.builder.voices import PrintedChord, TiedNotes, printed_voices
from data_pipeline.formats.score.signs import FINAL_BARLINE, Signs
from data_pipeline.formats.score.values import one_line
from data_pipeline.formats.score.written import (
    ClefSign,
    Credits,
    Mark,
    StaffVoice,
    WrittenBar,
    WrittenPart,
    WrittenScore,
    metre_ticks,
)
from data_pipeline.music.midi.channels import DRUM_CHANNEL
from data_pipeline.music.pieces import TICKS_PER_QUARTER

_MIDDLE_C = 60


def build_tree(score: WrittenScore) -> Element:
    """Returns the <score-partwise> of a score that `barring.written_score` made."""
    root = Element("score-partwise", version="3.1")
    _write_credits(root, score.credits)
    part_list = child(root, "part-list")
    ties, size = tied_notes(score), 0
    for number, part in enumerate(score.parts):
        _write_entry(part_list, part, f"P{number + 1}")
        element = child(root, "part", id=f"P{number + 1}")
        for measure in _measures(part, number, score.signs, ties):
            limits.SCORE_ELEMENTS.check(size := size + sum(1 for _ in measure.iter()))
            element.append(measure)
    return root


def _write_credits(root: Element, credits: Credits) -> None:
    title, subtitle = one_line(credits.title), one_line(credits.subtitle)
    if title and subtitle:
        group(root, "work", work_title=title)
    if title or subtitle:
        child(root, "movement-title", subtitle or title)
    identification = child(root, "identification")
    for role in ("composer", "lyricist", "arranger"):
        if name := one_line(getattr(credits, role)):
            child(identification, "creator", name, type=role)
    if rights := "\n".join(filter(None, map(one_line, credits.rights.splitlines()))):
        child(identification, "rights", rights)
    group(identification, "encoding", software="walder-jax")


def _write_entry(part_list: Element, part: WrittenPart, name: str) -> None:
    entry = group(part_list, "score-part", part_name=part.name, part_abbreviation=part.abbreviation or None)
    entry.set("id", name)
    group(entry, "score-instrument", instrument_name=part.name).set("id", f"{name}-I1")
    channel = DRUM_CHANNEL + 1 if _plays_drums(part) else None
    group(entry, "midi-instrument", midi_channel=channel, midi_program=part.program + 1).set("id", f"{name}-I1")


def _plays_drums(part: WrittenPart) -> bool:
    return any(note.is_drum for bar in part.bars for note in bar.notes)


def _usual_clef(part: WrittenPart, staff: int) -> ClefSign:
    """Returns the clef for a staff whose source names none."""
    if _plays_drums(part):
        return ClefSign("percussion", 3)
    pitches = [note.pitch for bar in part.bars for note in bar.notes if note.voice.staff == staff]
    return ClefSign("G", 2) if statistics.median(pitches or [_MIDDLE_C]) >= _MIDDLE_C else ClefSign("F", 4)


def _measures(part: WrittenPart, number: int, signs: Sequence[Signs], ties: TiedNotes) -> Iterator[Element]:
    voices = printed_voices(part, number, ties)
    number_slurs(voices)
    writer = MarkWriter(part)
    staves = range(1, part.staves + 1)
    ending: frozenset[int] = frozenset()
    for index, (bar, here) in enumerate(zip(part.bars, signs, strict=True)):
        measure = Element("measure", number=here.label)
        if here.label[0] in "0X":
            measure.set("implicit", "yes")
        ending = ending if here.ending is None else here.ending
        _open_bar(measure, here, here.forward)
        opening = {
            staff: [m for m in bar.marks.get(staff, ()) if m.kind in ATTRIBUTES and not m.time] for staff in staves
        }
        for staff in () if index else staves:
            if all(mark.kind != "clef" for mark in opening[staff]):
                opening[staff].append(Mark(0, "clef", _usual_clef(part, staff)))
        writer.start_bar(index)
        writer.write_attributes(measure, opening, TICKS_PER_QUARTER if index == 0 else None, here.label in ("0", "1"))
        _write_voices(measure, bar, voices[index], writer)
        if index + 1 == len(signs):
            writer.close_lines(measure)
        _close_bar(measure, here, ending, index + 1 == len(signs))
        yield measure


def _write_voices(
    measure: Element, bar: WrittenBar, voices: dict[StaffVoice, list[PrintedChord]], writer: MarkWriter
) -> None:
    """Writes one voice after another, with the marks of each staff among the notes of its first."""
    now = 0

    def move_to(tick: int) -> None:
        nonlocal now
        if tick != now:
            group(measure, "forward" if tick > now else "backup", duration=abs(tick - now))
        now = tick

    def write_marks(staff: int, marks: list[Mark], until: int) -> None:
        here = now
        while marks and marks[-1].time < until:
            mark = marks.pop()
            if mark.kind in ATTRIBUTES:
                move_to(mark.time)
                writer.write_attributes(measure, {staff: [mark]})
                move_to(here)
            else:
                writer.write_direction(measure, staff, mark, mark.time - now)

    choose_accidentals(voices, writer.sharps_at, writer.transposition_at)
    waiting = {
        staff: [m for m in reversed(marks) if m.time or m.kind not in ATTRIBUTES] for staff, marks in bar.marks.items()
    }
    for voice, chords in voices.items():
        marks = waiting.pop(voice.staff, [])
        for chord in chords:
            move_to(chord.start)
            write_marks(voice.staff, marks, max(chord.end, chord.start + 1))
            fills_bar = chord.end - chord.start == bar.length == metre_ticks(bar.metre)
            write_chord(measure, chord, voice, writer.has_staves, fills_bar, writer.transposition_at(chord.start))
            now = chord.end
        write_marks(voice.staff, marks, bar.length + 1)
    move_to(bar.length)


def _open_bar(measure: Element, signs: Signs, opens_repeat: bool) -> None:
    if signs.ending is None and not opens_repeat:
        return
    barline = child(measure, "barline", location="left")
    if opens_repeat:
        child(barline, "bar-style", "heavy-light")
    if signs.ending is not None:
        printed = " ".join(f"{turn}." for turn in sorted(signs.ending))
        child(barline, "ending", printed, number=_numbers(signs.ending), type="start")
    if opens_repeat:
        child(barline, "repeat", direction="forward")


def _close_bar(measure: Element, signs: Signs, ending: frozenset[int], is_last: bool) -> None:
    style = signs.barline or (FINAL_BARLINE if is_last else "none" if signs.hides_barline else "")
    if not (style or signs.has_fermata or signs.closes_ending or signs.times):
        return
    barline = group(measure, "barline", bar_style=style or None)
    barline.set("location", "right")
    if signs.has_fermata:
        child(barline, "fermata")
    if signs.closes_ending:
        child(barline, "ending", number=_numbers(ending), type="stop" if signs.times else "discontinue")
    if signs.times:
        child(barline, "repeat", direction="backward", times=signs.times if signs.times > 2 else None)


def _numbers(ending: frozenset[int]) -> str:
    return ", ".join(map(str, sorted(ending)))
