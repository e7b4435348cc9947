"""An MEI tree and verovio's times for it, read into written parts and bars."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from data_pipeline import limits
from data_pipeline.formats.mei.credits import read_credits
from data_pipeline.formats.mei.note_marks import find_engravings, find_ties, follow_octave_lines
from data_pipeline.formats.mei.rewriting import LOST_TUPLET
from data_pipeline.formats.mei.staff import MeiStaff
from data_pipeline.formats.mei.staff_marks import METRONOME, add_staff_marks
from data_pipeline.formats.mei.timeline import Timeline
from data_pipeline.formats.mei.values import text_of
from data_pipeline.formats.mei.verovio_process import ID
from data_pipeline.formats.score.barring import written_score
from data_pipeline.formats.score.repeats import bar_order
from data_pipeline.formats.score.signs import steers
from data_pipeline.formats.score.unbarred import WHOLE_NOTE, TimedBar, ending_numbers, make_unpitched
from data_pipeline.formats.score.written import Mark, WrittenScore
from data_pipeline.music.drum_names import drum_named

_ORNAMENTS = "ornaments, which are not played"
_LOST_TUPLETS = "tuplet spans whose notes were not found, which are not applied"
_BARE_TUPLETS = "tuplets that state no ratio, whose notes keep their written lengths"
_NOT_PLAYED = {
    **dict.fromkeys(("trill", "mordent", "turn", "ornam"), _ORNAMENTS),
    **dict.fromkeys(("bTrem", "fTrem"), "tremolos, which are played as plain notes"),
    **dict.fromkeys(("gliss", "bend"), "glissandos and bends, which are not played"),
    **dict.fromkeys(
        ("beatRpt", "halfmRpt", "mRpt2", "multiRpt", "cpMark"),
        "signs that repeat beats, several bars or another staff, which are silent",
    ),
}
# A final barline inside a movement would be taken for its end, past which no D.C. goes back.
_BARLINES = {"dbl": "light-light", "end": "light-light", "dashed": "dashed", "dotted": "dotted", "heavy": "heavy"}


class MeiScore:
    """Reads the whole of `root`, and the credits in its `head`. `ignored` counts what is not played, by description."""

    def __init__(self, root: Element, timemap: Sequence[Mapping[str, Any]], head: Element) -> None:
        self.ignored = Counter(_NOT_PLAYED[element.tag] for element in root.iter() if element.tag in _NOT_PLAYED)
        self.ignored += Counter(_ORNAMENTS for _ in root.iterfind(".//*[@ornam]"))
        self.ignored += Counter(_LOST_TUPLETS for _ in root.iterfind(f".//annot[@type='{LOST_TUPLET}']"))
        self.ignored += Counter(_BARE_TUPLETS for _ in _bare_tuplets(root))
        self._credits = read_credits(head)
        self._timeline = timeline = Timeline(root, timemap)
        self._bars = timeline.bars
        follow_octave_lines(timeline, self.ignored)
        self._ties, self._engravings = find_ties(timeline, self.ignored), find_engravings(timeline)
        self._staves: dict[str, MeiStaff] = {}
        self._movements = root.findall(".//score")
        for movement in self._movements:
            self._read_movement(movement)
        self._join_braced_staves(root)
        parts = {label: staff.part for label, staff in self._staves.items()}
        add_staff_marks(timeline, parts, self.ignored)
        for part in list(parts.values())[:1]:
            part.marks += self._tempos(root, timemap)

    def written(self) -> WrittenScore:
        """Returns the score in the model of written music."""
        parts = [staff.part for staff in self._staves.values()]
        for part in parts:
            if part.percussion:
                make_unpitched(part, drum_named(part.name))
        bars = list(self._bars.values())
        in_print = [self._bars_in(movement) for movement in self._movements]
        score = written_score(parts, bars, in_print, self._credits, self.ignored)
        if all(_expansion(element) is None for movement in self._movements for element in movement.iter()):
            return score
        sections = [self._in_order(movement) for movement in self._movements]
        listed, printed = ([bar.start for section in each for bar in section] for each in (sections, in_print))
        if listed == [printed[index] for index in bar_order(score.signs)]:
            return score
        # The list differs from the repeat signs, so it is written out. It has any D.C. or D.S. in it already.
        for part in parts:
            part.marks = [mark for mark in part.marks if not (isinstance(mark.value, str) and steers(mark.value))]
        if unplayed := len(bars) - len(set(listed)):
            self.ignored["bars that the list of sections leaves out, which are never played"] = unplayed
        return written_score(parts, bars, sections, self._credits, self.ignored)

    def _tempos(self, root: Element, timemap: Sequence[Mapping[str, Any]]) -> list[Mark]:
        """Returns verovio's tempos, if the score states any. Those with a metronome mark are printed."""
        if not any({"mm", "midi.bpm", "midi.mspb"} & element.attrib.keys() for element in root.iter()):
            return []
        printed = {
            measure.get(ID)
            for measure in self._bars
            if any("mm" in tempo.attrib or METRONOME.search(text_of(tempo)) for tempo in measure.iter("tempo"))
        }
        return [
            Mark(
                round(moment["qstamp"] * WHOLE_NOTE / 4),
                "tempo" if moment.get("measureOn") in printed else "unprinted tempo",
                moment["tempo"],
            )
            for moment in timemap
            if moment.get("tempo", 0) > 0
        ]

    def _join_braced_staves(self, root: Element) -> None:
        """Makes one instrument of the staves under a brace, unless they differ in name, sound or transposition."""
        labels = list(self._staves)
        groups = (group for first in root.findall(".//scoreDef")[:1] for group in first.iter("staffGrp"))
        for group in groups:
            if "brace" not in (group.get("symbol"), *(sign.get("symbol") for sign in group.iterfind("grpSym"))):
                continue
            for staff in group.findall("staffDef")[1:]:
                place = labels.index(staff.get("n", "1"))
                above, part = self._staves[labels[place - 1]].part, self._staves[labels[place]].part
                transposes = any(mark.kind == "transpose" and mark.value for mark in above.marks + part.marks)
                part.joins_above = part.name in ("", above.name) and part.program == above.program and not transposes

    def _read_movement(self, movement: Element) -> None:
        now, previous = next((bar.start for bar in self._bars_in(movement)), 0), None
        opens_repeat = False
        in_measures = {inner for measure in movement.iter("measure") for inner in measure.iter("staffDef")}
        for element in movement.iter():
            if element.tag == "scoreDef":
                self._define_staves(element, now)
            elif element.tag == "staffDef" and element not in in_measures:
                self._staff(element.get("n", "1")).define(element, now)
            elif element.tag == "ending":
                for index, bar in enumerate(self._bars_in(element)):
                    bar.ending, bar.begins_ending = (
                        ending_numbers(element.get("n") or element.get("label") or ""),
                        not index,
                    )
            elif element in self._bars:
                bar = self._bars[element]
                left, right = element.get("left"), element.get("right")
                bar.opens_repeat = opens_repeat or left in ("rptstart", "rptboth")
                bar.plays = 2 if right in ("rptend", "rptboth") else 0
                bar.barline = _BARLINES.get(right or "", "")
                if previous and left in ("rptend", "rptboth"):
                    previous.plays = 2
                self._read_measure(element, bar, previous)
                now, previous, opens_repeat = bar.end, bar, right in ("rptstart", "rptboth")
        if previous:
            previous.ends_movement = True

    def _staff(self, label: str) -> MeiStaff:
        if label not in self._staves:
            limits.TRACKS.check(len(self._staves) + 1)
            timeline = self._timeline
            self._staves[label] = MeiStaff(timeline.starts, timeline.ends, self._ties, self.ignored, self._engravings)
        return self._staves[label]

    def _define_staves(self, definition: Element, now: int) -> None:
        """Gives each staff the name and instrument of its group, and the key and metre of the score."""
        for group in definition.iter("staffGrp"):
            for staff in group.iterfind("staffDef"):
                self._staff(staff.get("n", "1")).define(group, now)
        for each in self._staves.values():
            each.define(definition, now)

    def _read_measure(self, measure: Element, bar: TimedBar, previous: TimedBar | None) -> None:
        for definition in measure.iter("staffDef"):
            self._staff(definition.get("n", "1")).define(definition, bar.start)
        for written in measure.iter("staff"):
            self._staff(written.get("n", "1")).read_bar(written, bar, previous)
        fermatas = (mark for mark in measure.iter("fermata") if "startid" not in mark.attrib)
        bar.has_fermata = any(self._timeline.begins(mark, measure) >= bar.end for mark in fermatas)

    def _bars_in(self, element: Element) -> list[TimedBar]:
        return [self._bars[measure] for measure in element.iter("measure") if measure in self._bars]

    def _in_order(self, element: Element) -> list[TimedBar]:
        """Returns the bars inside an element. An <expansion> lists its sections as played, in place of repeat signs."""
        if element.tag == "measure":
            return self._bars_in(element)
        expansion = _expansion(element)
        if expansion is None:
            return [bar for child in element for bar in self._in_order(child)]
        by_id = {f"#{inner.get(ID)}": inner for inner in element.iterfind(".//*")}
        listed = [by_id[name] for name in expansion.get("plist", "").split() if name in by_id]
        orders = {section: self._in_order(section) for section in set(listed)}
        limits.BARS.check(sum(len(orders[section]) for section in listed))
        first = min((bar.start for order in orders.values() for bar in order), default=None)
        introduction = [bar for bar in self._bars_in(element) if first is None or bar.start < first]
        return introduction + [_without_repeats(bar) for section in listed for bar in orders[section]]


def _without_repeats(bar: TimedBar) -> TimedBar:
    return TimedBar(bar.start, bar.end, barline=bar.barline, has_fermata=bar.has_fermata)


def _expansion(element: Element) -> Element | None:
    """Returns an element's list of sections, if any. One with a type, such as "norep", is only an alternative."""
    return next((child for child in element.iterfind("expansion") if not child.get("type")), None)


def _bare_tuplets(root: Element) -> list[Element]:
    """Returns the first event of each tuplet that is marked by `tuplet` attributes alone."""
    timed = {event for tuplet in root.iter("tuplet") for event in tuplet.iter()}
    starts = (event for event in root.iterfind(".//*[@tuplet]") if event.attrib["tuplet"].startswith("i"))
    return [event for event in starts if event not in timed and not {"num", "dur.ges"} & event.attrib.keys()]
