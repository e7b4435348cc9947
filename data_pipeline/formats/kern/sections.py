"""Barlines, sections and their list: which bars the score has, and in what order.

A list such as *>[A,A,B] decides the order. Without one, the repeat signs and words such as "D.C." do.
"""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from data_pipeline import limits
from data_pipeline.formats.kern.texts import FORM_WORDS
from data_pipeline.formats.score.barring import written_score
from data_pipeline.formats.score.repeats import bar_order
from data_pipeline.formats.score.signs import FINAL_BARLINE, steers
from data_pipeline.formats.score.unbarred import TimedBar, TimedPart

_LIST = re.compile(r"\*>([^\[\]]*)\[(.*)\]")
_MISSPELT_LIST = re.compile(r"\*[>\s\[]*\w{1,3}(,\w{1,3})+\]?")
_ENDING = re.compile(r"\D+([1-9])|([1-9])(?:st|nd|rd|th) ending", re.IGNORECASE)
_LONGEST_REPEAT = 6
_WORDS = ("words", "expression")

_Section = tuple[str, list[TimedBar]]
# Runs of bars, as `written_score` takes them.
Sections = list[list[TimedBar]]


class _Repeat(NamedTuple):
    """A stretch of `length` names in the list of sections: `body` sections played `turns` times, with any endings."""

    length: int
    body: int
    turns: int


class KernForm:
    """Gathers what the file says of its form.

    Attributes:
      barlines: the cells of the barline at each time.
      labels: the time and name of each section, in order.
      order: the names in the file's main list of sections. Lists with names, such as "norep", are other versions.
      is_written_out: *thru says that the repeats are written out, so that the signs for them are only left over.
      end: the time at which the last note or rest ends.
    """

    def __init__(self, ignored: Counter[str]) -> None:
        self.barlines: dict[int, str] = {}
        self.labels: list[tuple[int, str]] = []
        self.order: list[str] = []
        self.is_written_out = False
        self.end = 0
        self._ignored = ignored

    def add_barline(self, time: int, cells: str) -> None:
        """Records a barline. A sign in any spine holds for all."""
        self.barlines[time] = f"{self.barlines.get(time, '')[:1000]} {cells}"

    def interpret(self, time: int, cells: Sequence[str]) -> None:
        """Records the label or list of sections on a line of interpretations, if there is one."""
        self.is_written_out |= "*thru" in cells
        cell = next((cell for cell in cells if cell.startswith("*>")), cells[0])
        listed = _LIST.fullmatch(cell)
        if listed and not listed[1] and not self.order:
            limits.BARS.check(cell.count(","))
            self.order = [name.strip() for name in listed[2].split(",") if name.strip()]
        elif (listed and not listed[1].strip()) or (
            not listed and "," in cell and _MISSPELT_LIST.fullmatch(cell[:200])
        ):
            self._ignored["lists of sections that are misspelt or follow another, which are passed over"] += 1
        elif not listed and cell.startswith("*>"):
            self.labels.append((time, cell[2:].strip()))
            limits.BARS.check(len(self.labels))

    def forks(self) -> list[int]:
        """Returns the times at which a section or a repeat begins or ends."""
        return sorted(
            {time for time, _ in self.labels} | {time for time, cells in self.barlines.items() if ":" in cells}
        )


def arrange(staves: Sequence[TimedPart], form: KernForm, ignored: Counter[str]) -> tuple[list[TimedBar], Sections]:
    """Returns the written bars, and the runs of them that make the score.

    The score stays as written if its signs give the order of its list. Otherwise its sections are set in that order,
    with repeat signs where one is played again at once, and the words that asked for the jumps are taken out.
    """
    bars = _written_bars(form)
    if form.is_written_out:
        _remove_jumps(staves)
        return bars, [[*_without_signs(bars[:-1]), *(_as_the_last(bar) for bar in bars[-1:])]]
    labelled = _labelled(bars, form)
    _mark_endings(labelled)
    names, sections = _usable_order(form.order, labelled, ignored), dict(labelled)
    if not names:
        words = (mark.value for staff in staves for mark in staff.marks if mark.kind in _WORDS)
        unfollowed = {text for text in words if re.search(r"capo\b|al segno", text, re.I) and not steers(text)}
        ignored["directions such as D.C. among other words, which are not followed"] += len(unfollowed)
        return bars, [bars]
    limits.BARS.check(sum(len(sections[name]) for name in names))
    wanted = [bar.start for name in names for bar in sections[name]]
    ignored["bars that the list of sections leaves out, which are never played"] += len(bars) - len(set(wanted))
    if len(bars) == len(set(wanted)) and _played(staves, bars, [bars]) == wanted:
        return bars, [bars]
    _remove_jumps(staves)
    folded = list(_folded(names, sections))
    if _played(staves, bars, folded) == wanted:
        return bars, folded
    return bars, [_without_signs(sections[name]) for name in names]


def _remove_jumps(staves: Sequence[TimedPart]) -> None:
    for staff in staves:
        staff.marks = [m for m in staff.marks if not (m.kind in (*_WORDS, "section") and _concerns_form(m.value))]


def _as_the_last(bar: TimedBar) -> TimedBar:
    return TimedBar(bar.start, bar.end, barline=FINAL_BARLINE, has_fermata=bar.has_fermata)


def _concerns_form(words: str) -> bool:
    return bool(FORM_WORDS.search(words)) or steers(words)


def _written_bars(form: KernForm) -> list[TimedBar]:
    """Returns the bars between the barlines. A listed section that begins inside a bar cuts it in two."""
    cuts = {time for time, _ in form.labels} if form.order else set()
    bars = []
    for start, end in itertools.pairwise(sorted({0, form.end, *form.barlines, *cuts})):
        left, right = form.barlines.get(start, ""), form.barlines.get(end, "" if end == form.end else "-")
        bar = TimedBar(start, end, bool(re.search(r"[|!]:", left)), 2 if re.search(r":[|!]", right) else 0)
        bar.has_fermata = ";" in right
        if not bar.plays and not re.search(r"[|!]:", right):
            styles = {"==": FINAL_BARLINE, "|!": FINAL_BARLINE, "||": "light-light", "!!": "heavy-heavy", "-": "none"}
            bar.barline = next((style for sign, style in styles.items() if sign in right), "")
        bar.after_double = "==" in left or "|!" in left
        bars.append(bar)
    return bars


def _labelled(bars: Sequence[TimedBar], form: KernForm) -> list[_Section]:
    """Returns the name and bars of each section, in order. The first, before any label, is named ""."""
    sections: list[_Section] = [("", [])]
    labels = form.labels[::-1]
    for bar in [*bars, None]:
        while labels and (bar is None or labels[-1][0] <= bar.start):
            if (name := labels.pop()[1]) not in ("", sections[-1][0]):
                sections.append((name, []))
        sections[-1][1].extend([bar] if bar else [])
    return sections


def _mark_endings(sections: Sequence[_Section]) -> None:
    """Takes sections such as A1 and A2 for endings, where a repeat sign lies between them."""
    endings = ((_ENDING.fullmatch(name[:40]), bars) for name, bars in sections if bars)
    numbered = [(int(found[1] or found[2]) if found else 0, bars) for found, bars in endings]
    for (number, bars), (following, next_bars) in itertools.pairwise([*numbered, (0, [])]):
        if number and bars[-1].plays and (number == 1 or following == number + 1):
            _bracket(bars, number)
            if following == number + 1:
                _bracket(next_bars[:1], following)


def _bracket(bars: Sequence[TimedBar], *numbers: int) -> None:
    for bar in bars:
        bar.ending, bar.begins_ending = numbers, bar is bars[0]


def _usable_order(order: Sequence[str], sections: Sequence[_Section], ignored: Counter[str]) -> list[str]:
    """Returns the sections as they are played, or none if there is no list or it does not fit the labels."""
    if not order:
        return []
    names, filled = {name for name, _ in sections}, {name for name, bars in sections if bars}
    missing, unlisted = set(order) - names, filled - {"", *order}
    if len(names) < len(sections) or (missing and (unlisted or len(sections) == 1)):
        ignored["lists of sections that do not fit the labels, so that the repeat signs are followed"] += 1
        return []
    ignored["sections that the list names and the file lacks, which are passed over"] += len(missing)
    return [name for name in ("", *order) if name in filled]


def _played(staves: Sequence[TimedPart], bars: Sequence[TimedBar], sections: Sections) -> list[int]:
    """Returns the start of each bar in the order that the signs and words of these sections give."""
    kinds = (*_WORDS, "section", "metre", "unprinted tempo")
    silent = [
        dataclasses.replace(staff, notes=[], marks=[mark for mark in staff.marks if mark.kind in kinds])
        for staff in staves
    ]
    shown = [bar.start for section in sections for bar in section]
    return [shown[index] for index in bar_order(written_score(silent, bars, sections).signs)]


def _without_signs(bars: Sequence[TimedBar]) -> list[TimedBar]:
    """Returns copies with a double barline for each repeat sign or final barline."""
    return [
        TimedBar(
            bar.start,
            bar.end,
            barline="light-light" if bar.plays or bar.barline == FINAL_BARLINE else bar.barline,
            has_fermata=bar.has_fermata,
        )
        for bar in bars
    ]


def _folded(names: Sequence[str], sections: dict[str, list[TimedBar]]) -> Iterator[list[TimedBar]]:
    """Yields the sections in order, with repeat signs and endings wherever the list plays some again at once."""
    place = 0
    while place < len(names):
        repeat = max(_repeats(names, place, sections), default=_Repeat(1, 1, 1), key=lambda each: each.length)
        bars = _without_signs([bar for name in names[place : place + repeat.body] for bar in sections[name]])
        last: list[TimedBar] = []
        if repeat.length > repeat.body * repeat.turns:
            first, last = (_without_signs(sections[names[place + at]]) for at in (repeat.body, repeat.length - 1))
            _bracket(first, *range(1, repeat.turns))
            _bracket(last[:1], repeat.turns)
            bars += first
        if repeat.turns > 1:
            bars[-1].plays, bars[-1].barline = repeat.turns, ""
        yield bars + last
        place += repeat.length


def _repeats(names: Sequence[str], place: int, sections: dict[str, list[TimedBar]]) -> Iterator[_Repeat]:
    """Yields each way in which the sections from `place` on are a repeat, as A,A is or with endings A,A1,A,A2."""
    for size in range(1, _LONGEST_REPEAT + 1):
        unit, turns = names[place : place + size], 1
        while names[place + turns * size : place + (turns + 1) * size] == unit:
            turns += 1
        if turns > 1:
            yield _Repeat(turns * size, size, turns)
        after = names[place + turns * size : place + (turns + 1) * size]
        has_ending = size > 1 and unit[-1] not in unit[:-1] and sections[unit[-1]][-1].plays
        if has_ending and len(after) == size and after[:-1] == unit[:-1]:
            yield _Repeat((turns + 1) * size, size - 1, turns + 1)
