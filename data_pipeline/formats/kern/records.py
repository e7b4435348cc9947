"""The lines of a Humdrum file, read in order onto one time line. Cells of one line sound together."""

import dataclasses
import re
from collections import Counter
from collections.abc import Mapping, Sequence

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats.kern import texts
from data_pipeline.formats.kern.interpretations import interpret
from data_pipeline.formats.kern.sections import KernForm
from data_pipeline.formats.kern.spines import KERN, PATH_SIGNS, KernStaff, Spine, choose_readings, follow_paths
from data_pipeline.formats.kern.tokens import KernToken, SpineStyle, parse_token
from data_pipeline.formats.score.unbarred import STEPS_PER_TICK, TimedNote
from data_pipeline.formats.score.written import STOP, Mark
from data_pipeline.music.chord_sequences import GERMAN_B

_LYRICS, _DYNAMICS = ("**text", "**silbe"), ("**dynam", "**dyn")
# With the warning for a cell that is no chord. **cdata may hold any text.
_CHORDS = {
    "**mxhm": "chord symbols that cannot be read, which end the chord before them",
    "**cdata": "cells of **cdata that are no chord symbols, which are left out",
}
_READ = (KERN, *_LYRICS, *_CHORDS, *_DYNAMICS, "**fing", "**blank", "**recip")
_PEDALS = {"*ped": "start", "*Xped": STOP}
_REFERENCE = re.compile(r"!!!([A-Z]{3})(?:@@\w+)?: *(\S.*)")
# Odd tuplets are no whole number of steps, so times that are this close count as one.
_ROUNDING = STEPS_PER_TICK // 100


class RecordReader:
    """Reads all `lines` when it is made. With `german`, a chord on B is on B flat.

    Attributes:
      staves: one for each **kern spine, from the left.
      form: the barlines and sections.
      references: the first value of each reference record, such as "OTL" for the title.
      chord_cells: the text of each chord symbol.
      ignored: how many things of each description could not be followed.
    """

    def __init__(self, lines: list[str], german: bool = False) -> None:
        self._german = german
        self.chord_cells: list[str] = []
        self.staves: list[KernStaff] = []
        self.references: dict[str, str] = {}
        self.ignored: Counter[str] = Counter()
        self.form = KernForm(self.ignored)
        self._spines: list[Spine] = []
        self._tokens: dict[tuple[str, SpineStyle, str], KernToken] = {}
        # The time of the latest line, and of the latest on which a note or rest began.
        self._now, self._onset = 0, -2 * _ROUNDING
        # Marks that wait for the next line's time, each with the number of lines without notes that came before it.
        self._waiting: list[tuple[int, list[Mark] | None, texts.Untimed]] = []
        self._empty_lines = self._notes = self._marks = 0
        for self._line, line in enumerate(lines, 1):
            try:
                self._read_line(line.strip())
            except DataError as error:
                raise DataError(f"line {self._line}: {error}") from error
        if not self.staves:
            raise DataError("not a Humdrum score: it has no **kern spine")
        self.ignored["spines that have no *- at their end, so the file may be cut short"] += len(self._spines)
        self._finish(texts.open_hairpin_words(lines))

    def _read_line(self, line: str) -> None:
        if not line or line.startswith("!!"):
            self._read_global_comment(line)
            return
        cells = line.split("\t")
        if not self._spines:
            self._read_outside(line, [cell for cell in cells if cell])
            return
        if len(cells) != len(self._spines):
            # Several tabs may line the columns up.
            cells = [cell for cell in cells if cell]
        if line[0] == "!":
            self._read_comments(cells)
        elif len(cells) != len(self._spines):
            raise DataError(
                f"it has {len(cells)} cells for {len(self._spines)} spines. Give each spine one, with tabs between"
            )
        elif line[0] == "*":
            self._read_interpretations([cell.strip() for cell in cells])
        elif line[0] == "=":
            self._arrive(self._next_time(), at_barline=True)
            self.form.add_barline(self._now, " ".join(set(cells)))
            for spine in self._spines:
                spine.beams = 0
        else:
            self._read_data(cells)

    def _read_outside(self, line: str, cells: Sequence[str]) -> None:
        """Reads a line before the spines begin, or after they have ended."""
        if line.startswith("**") and self.staves:
            raise DataError("a second Humdrum score begins here. Save each in a file of its own")
        if line.startswith("**"):
            if any(" **" in cell.strip() for cell in cells):
                raise DataError("its spines have spaces between them, as after copying from a page. Put tabs there")
            limits.TRACKS.check(len(cells))
            self._spines = [Spine("", KernStaff(), SpineStyle(0)) for _ in cells]
            self._read_interpretations([cell.strip() for cell in cells])
        elif line[0] != "!":
            self.ignored["lines outside the spines, which are passed over"] += 1

    def _read_global_comment(self, line: str) -> None:
        if line.startswith(("!!LO:TX", "!!LO:REH")):
            self._wait(None, texts.read_words(line))
        elif found := _REFERENCE.match(line):
            self.references.setdefault(found[1], found[2])
            if found[1] == "OMD" and (self._spines or not self.staves):
                self._wait(None, ("words", texts.with_note_symbols(texts.plain_text(found[2]))))

    def _read_comments(self, cells: Sequence[str]) -> None:
        for spine, cell in zip(self._spines, cells, strict=False):
            if cell.startswith(("!LO:TX", "!LO:REH")):
                self._wait(spine.staff.part.marks, texts.read_words(cell))
            elif cell.startswith("!LO:HP"):
                spine.hairpin_words = texts.plain_text(texts.layout_parameters(cell).get("t", ""))

    def _read_interpretations(self, cells: Sequence[str]) -> None:
        time = self._next_time()
        if any(cell.startswith("**") for cell in cells):
            self._read_headings(cells, time)
        self.form.interpret(time, cells)
        choose_readings(self._spines, cells)
        for spine, cell in zip(self._spines, cells, strict=True):
            if cell in _PEDALS:
                self._wait(spine.staff.part.marks, ("pedal", _PEDALS[cell]))
            elif cell != "*" and cell not in PATH_SIGNS:
                self._count_mark()
                interpret(cell, spine, time)
        if not PATH_SIGNS.isdisjoint(cells):
            if "*-" in cells:
                self.form.end = max(self.form.end, *(spine.end for spine in self._spines))
            self._spines = follow_paths(self._spines, cells)

    def _read_headings(self, cells: Sequence[str], time: int) -> None:
        """Gives new spines their kind. Any other belongs to the **kern spine on its left, or else to the first."""
        headed = [(spine, cell) for spine, cell in zip(self._spines, cells, strict=True) if cell.startswith("**")]
        for spine, cell in headed:
            if cell == KERN and spine.kind != KERN:
                limits.TRACKS.check(len(self.staves) + 1)
                place = self.staves.index(spine.staff) + 1 if spine.staff in self.staves else len(self.staves)
                spine.staff, spine.style, spine.layer, spine.end = KernStaff(), SpineStyle(len(self.staves)), 0, time
                self.staves.insert(place, spine.staff)
            spine.kind = "**cdata" if cell.startswith("**cdata") else cell
        owner = next((spine.staff for spine in self._spines if spine.kind == KERN), KernStaff())
        for spine, cell in zip(self._spines, cells, strict=True):
            if spine.kind == KERN:
                owner = spine.staff
            elif cell.startswith("**"):
                spine.staff = owner
                if spine.kind in _LYRICS:
                    spine.layer = owner.verses = owner.verses + 1
                elif spine.kind in _DYNAMICS:
                    owner.dynamics.append([])
                    spine.layer = len(owner.dynamics)
                elif spine.kind not in _READ:
                    self.ignored["spines of other kinds, such as figured bass or analyses, which are not read"] += 1

    def _next_time(self) -> int:
        """Returns the time of the next line with notes, which is when the first of the sounding notes ends."""
        after = self._onset + _ROUNDING
        return max(min((spine.end for spine in self._spines if spine.end > after), default=0), self._now)

    def _read_data(self, cells: Sequence[str]) -> None:
        notes, others = [], []
        for spine, cell in zip(self._spines, cells, strict=True):
            if cell == ".":
                continue
            if spine.kind != KERN:
                others.append((spine, cell))
            elif (token := self._token(spine, cell)).chords:
                notes.append((spine, token))
        if notes:
            self._read_notes(notes)
        for spine, cell in others:
            self._read_beside(spine, cell.strip(), has_notes=bool(notes))
        if not notes:
            self._empty_lines += 1

    def _token(self, spine: Spine, cell: str) -> KernToken:
        beam = ""
        if ("L" in cell or "J" in cell) and "q" not in cell:
            before, spine.beams = spine.beams, max(spine.beams + cell.count("L") - cell.count("J"), 0)
            if not spine.beams:
                beam = "end"
            elif not before:
                beam = "begin"
        key = cell, spine.style, beam
        if (token := self._tokens.get(key)) is None:
            token = self._tokens[key] = parse_token(*key)
        for fault in token.faults:
            self.ignored[fault] += 1
        return token

    def _read_notes(self, tokens: Sequence[tuple[Spine, KernToken]]) -> None:
        """Places a line's notes where those before them in their spines end. Grace notes take no time."""
        ends = [spine.end for spine, token in tokens if token.length]
        time = min(ends, default=-1)
        if time < self._now or time <= self._onset + _ROUNDING:
            due = [end for end in ends if end > self._onset + _ROUNDING and end >= self._now - _ROUNDING]
            time = max(min(due), self._now) if due else self._next_time()
        self._arrive(time)
        if ends:
            self._onset = time
            if max(ends) > time + _ROUNDING:
                self.ignored["notes that begin before the last in their spine has ended, and overlap it"] += 1
        for spine, (length, is_rounded, chords, _) in tokens:
            if length:
                spine.end = _on_tick(time + length) if is_rounded else time + length
            staff = spine.staff
            for own_length, pitches, engraving in chords:
                self._notes += len(pitches) or 1
                if spine.is_ossia:
                    self.ignored["notes of an ossia or another reading, which are not played"] += len(pitches)
                    continue
                own_length = spine.end - time if own_length == length > 0 else own_length
                note = TimedNote(time, own_length, pitches, spine.layer, len(self.form.barlines), [], engraving)
                staff.part.notes.append(note)
                if pitches and not (staff.latest and staff.latest[1] == self._line):
                    staff.latest = note, self._line
        limits.NOTES.check(self._notes)

    def _read_beside(self, spine: Spine, cell: str, has_notes: bool) -> None:
        """Reads a cell of dynamics, chords, lyrics or fingering."""
        staff = spine.staff
        note = staff.latest[0] if staff.latest and staff.latest[1] == self._line else None
        self._count_mark()
        if spine.kind in _DYNAMICS:
            marks = list(texts.dynamic_marks(cell, spine.hairpin_words))
            spine.hairpin_words = ""
            for place, mark in enumerate(marks):
                # A doubled bracket ends a hairpin with the note of its line, as does one that follows its own start.
                is_late = mark[1] == STOP and ("[[" in cell or "]]" in cell or "hairpin" in dict(marks[:place]))
                time = note.start + note.length if note and is_late else self._now
                self._add_mark(staff.dynamics[spine.layer - 1], mark, time if has_notes else None)
        elif spine.kind in _CHORDS:
            chord = texts.read_chord(cell, self._german)
            self.chord_cells.append(texts.plain_text(cell))
            if chord != texts.read_chord(cell):
                self.ignored[GERMAN_B] += 1
            if not chord:
                self.ignored[_CHORDS[spine.kind]] += 1
            if chord or spine.kind == "**mxhm":
                self._add_mark(staff.part.marks, chord or ("chord", None), self._now if has_notes else None)
        elif spine.kind in _LYRICS and (syllable := texts.read_syllable(cell, spine.layer)):
            if note:
                note.syllables.append(syllable)
            else:
                self.ignored["syllables that have no note, which are left out"] += 1
        elif spine.kind == "**fing" and note:
            note.engraving = dataclasses.replace(note.engraving, fingers=tuple(texts.plain_text(cell).split()))

    def _add_mark(self, marks: list[Mark], mark: texts.Untimed, time: int | None) -> None:
        if time is None:
            self._wait(marks, mark)
        else:
            self._count_mark()
            marks.append(Mark(time, *mark))

    def _wait(self, marks: list[Mark] | None, mark: texts.Untimed | None) -> None:
        """Keeps a mark until its time is known, for `marks` or else for the top staff."""
        if mark:
            self._count_mark()
            self._waiting.append((self._empty_lines, marks, mark))

    def _count_mark(self) -> None:
        self._marks += 1
        limits.MARKINGS.check(self._marks)

    def _arrive(self, time: int, at_barline: bool = False) -> None:
        """Moves on to a line at `time`. Lines without notes since the last one divide the time between equally."""
        if not self.staves:
            self._waiting.clear()
        for lines_before, marks, (kind, value) in self._waiting:
            moment = self._now + (time - self._now) * (lines_before + 1) // (self._empty_lines + 1)
            closes_bar = at_barline and isinstance(value, str) and bool(texts.FORM_WORDS.search(value))
            (self.staves[-1].part.marks if marks is None else marks).append(Mark(moment, kind, value, closes_bar))
        self._waiting.clear()
        self._now, self._empty_lines = time, 0

    def _finish(self, hairpin_words: Mapping[str, str]) -> None:
        self.form.end = max([self.form.end, self._now, *(spine.end for spine in self._spines)])
        self._arrive(self.form.end)
        for staff in self.staves:
            staff.part.marks += texts.merged_dynamics(staff.dynamics, hairpin_words)
        # Every spine states the tempo, and a score prints it once.
        top = self.staves[-1].part
        for part in (staff.part for staff in self.staves[:-1]):
            top.marks[:0] = [mark for mark in part.marks if mark.kind == "unprinted tempo"]
            part.marks = [mark for mark in part.marks if mark.kind != "unprinted tempo"]


def _on_tick(time: int) -> int:
    """Returns the nearest whole tick if only rounding keeps `time` from it, as at the end of a tuplet."""
    nearest = (time + STEPS_PER_TICK // 2) // STEPS_PER_TICK * STEPS_PER_TICK
    return nearest if abs(nearest - time) < _ROUNDING else time
