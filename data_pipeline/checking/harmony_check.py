"""The faults of a piece's part writing, by bar, beat and voices: as data, in words, and marked on its score."""

import bisect
import dataclasses
from typing import NamedTuple
from xml.etree import ElementTree

from data_pipeline.checking.faults import CHECKS, Finding
from data_pipeline.checking.sheets import Head, Sheet, sheet_of
from data_pipeline.checking.texture import Texture
from data_pipeline.checking.voices import Voices, voices_of
from data_pipeline.errors import DataError, Notify
from data_pipeline.formats.musicxml.builder.elements import add, leaf
from data_pipeline.music.passage_keys import keys_by_passage
from data_pipeline.music.pieces import Piece, check_notes
from data_pipeline.music.timing import bars_and_beats

_RED = "#D01C1C"
_LABEL_POINTS = 9


class Fault(NamedTuple):
    """One fault of part writing. One that lies between two chords is placed at the second.

    Attributes:
      rule: its kind, such as "parallels".
      bar, beat: as the score has them. A downbeat is 1, and halfway to the next beat is 1.5.
      parts: the names of its voices, from the top.
      text, label: what is wrong, in full and in short.
      notes: its notes, as indices into the piece. Those of the chord at which it is placed come first.
    """

    rule: str
    bar: int
    beat: float
    parts: tuple[str, ...]
    text: str
    label: str
    notes: tuple[int, ...]

    @property
    def advice(self) -> str:
        """How to mend a fault of this kind."""
        return CHECKS[self.rule].advice

    def __str__(self) -> str:
        return f"Bar {self.bar}, beat {self.beat:g}: {self.text}."


@dataclasses.dataclass(frozen=True)
class HarmonyCheck:
    """What `check_harmony` finds.

    Attributes:
      faults: in order of time. One in a repeated bar is listed once.
      voices, keys: the names of the voices that were checked, and of the keys that their leading notes come from.
    """

    faults: tuple[Fault, ...]
    voices: tuple[str, ...]
    keys: tuple[str, ...]
    _sheet: Sheet = dataclasses.field(repr=False)
    # For each fault, its notes in the sheet.
    _marks: tuple[list[int], ...] = dataclasses.field(repr=False)

    @property
    def summary(self) -> str:
        """A sentence that counts the faults, and says how the piece was read."""
        count = {0: "No faults", 1: "1 fault"}.get(len(self.faults), f"{len(self.faults)} faults")
        return f"{count} in {', '.join(self.voices)}. Read in {', '.join(self.keys)}."

    def musicxml(self) -> bytes:
        """Returns the score with each fault's notes in red, and its label. A piece from a score keeps that score."""
        root, heads = self._sheet.score()
        head_of = {head.note: head for head in heads}
        labelled = set()
        for fault, notes in zip(self.faults, self._marks, strict=True):
            own = [head_of[note] for note in notes if note in head_of]
            for head in own:
                head.element.set("color", _RED)
                for notehead in head.element.iterfind("notehead"):
                    notehead.set("color", _RED)
            if own and (own[0], fault.label) not in labelled:
                labelled.add((own[0], fault.label))
                _add_label(own[0], fault.label)
        ElementTree.indent(root)
        return ElementTree.tostring(root, "UTF-8", xml_declaration=True)


def check_harmony(piece: Piece, notify: Notify | None = None) -> HarmonyCheck:
    """Returns the faults that a teacher would mark in a piece's part writing. It needs no model.

    Args:
      piece: two to eight voices, as from `read_piece`. They may have staves or tracks of their own, or be written as
        chords. A piece without steady voices raises DataError.
      notify: is told if the piece's own score cannot be used. By default, that is a Python warning.
    """
    check_notes(piece, "checked")
    if not len(piece):
        raise DataError(f"{piece.name} has no pitched notes. Give two or more voices that sound together.")
    sheet = sheet_of(piece, notify)
    voices, passages = voices_of(sheet.piece, sheet.players), keys_by_passage(sheet.piece)
    texture = Texture.of(sheet.piece, voices, passages, sheet.double_bars)
    findings = [(finding, rule) for rule, check in CHECKS.items() for finding in check.find(texture)]
    _, beats = bars_and_beats(sheet.piece)
    beats_shown = [int(beat) if beat.is_integer() else beat for beat in beats.round(2).tolist()]
    beat_at = dict(zip(sheet.piece.start.tolist(), beats_shown, strict=True))

    faults: dict[object, Fault] = {}
    marks: dict[object, list[int]] = {}
    for finding, rule in sorted(findings, key=lambda found: found[0].chord):
        tick = int(voices.ticks[finding.chord])
        bar = sheet.bars[bisect.bisect_right(sheet.bars, tick, key=lambda bar: bar.start) - 1]
        place = rule, bar.written, tick - bar.start, finding.voices
        parts = tuple(voices.names[voice] for voice in finding.voices)
        fault = faults.get(place, Fault(rule, bar.number, beat_at[tick], parts, finding.text, finding.label, ()))
        notes = marks.setdefault(place, [])
        notes += _notes_of(finding, voices)
        originals = dict.fromkeys(index for note in notes for index in sheet.originals(note))
        faults[place] = fault._replace(notes=tuple(originals))
    keys = tuple(dict.fromkeys(passage.name for passage in passages))
    return HarmonyCheck(tuple(faults.values()), voices.names, keys, sheet, tuple(marks.values()))


def _notes_of(finding: Finding, voices: Voices) -> list[int]:
    """Returns a finding's notes, the latest first. One that was only held into its chord comes after a new one."""
    now, before = (voices.notes[chord, finding.voices].tolist() for chord in (finding.chord, finding.chord - 1))
    now.sort(key=lambda note: finding.chord > 0 and note in before)
    return now + before if finding.spans_two else now


def _add_label(head: Head, label: str) -> None:
    """Puts red words over the chord that a head belongs to."""
    direction = leaf("direction", placement="above")
    add(add(direction, "direction-type"), "words", label, color=_RED, font_size=_LABEL_POINTS)
    if staff := head.element.findtext("staff"):
        add(direction, "staff", staff)
    children = list(head.measure)
    place = children.index(head.element)
    while place and (children[place].tag != "note" or children[place].find("chord") is not None):
        place -= 1
    head.measure.insert(place, direction)
