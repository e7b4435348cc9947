"""The signs in a score that steer the player: repeats, endings, jumps, and what marks a new movement."""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from data_pipeline import limits
from data_pipeline.formats.score.values import number_list, one_line, whole_number

DA_CAPO, DAL_SEGNO, FINE, TO_CODA, SEGNO, CODA = "dacapo", "dalsegno", "fine", "tocoda", "segno", "coda"
TRIO = "trio"
FINAL_BARLINE = "light-heavy"
_SOUNDED = (DA_CAPO, DAL_SEGNO, FINE, TO_CODA, SEGNO, CODA)
# The name of a movement may come before a jump. Other words may not, since "tacet on D.C." is none.
_MOVEMENT = r"(?:(?:men|min|scherz|gavot|bour|passep|aria|marc|rond|allegr|presto|intermezzo)\w*\.? (?:i+\.? )?|m\. ?)?"
_WORDS = re.compile(
    rf"(?P<{DA_CAPO}>{_MOVEMENT}(?:d\.? ?c\b|da capo).*)"
    rf"|(?P<{DAL_SEGNO}>{_MOVEMENT}(?:d\.? ?s\b|dal segno).*)"
    rf"|(?P<{FINE}>fine\.?)"
    rf"|(?P<{TO_CODA}>(?:to|al) coda.*)"
    rf"|(?P<{SEGNO}>segno)"
    rf"|(?P<{CODA}>coda\.?)"
    rf"|(?P<{TRIO}>(?:trio|alternativo|minore|maggiore|(?:men|min|gavot|bour|passep)\w* (?:ii|2))\b.*)"
    r"|(?P<forward>\|:)"
)
_ENDING_NUMBERS = re.compile(r"(\d{1,6})(?:\.? ?(?:[-\u2013\u2014]|to|bis) ?(\d{1,6}))?")
MOST_ENDINGS = 32


@dataclasses.dataclass(slots=True)
class Signs:
    """What all parts together say at one bar.

    Attributes:
      label: the bar's number as printed.
      times: how often the passage that ends here is played, or 0 without a repeat sign.
      after_jump: that repeat is taken again after a D.C. or D.S.
      ending: the numbers of the ending that starts here, which are none if its bracket has no number.
      marks: the marks of this module, such as `SEGNO`, each with its name or "".
      sounded: the marks that a <sound> states, and not only print.
      words: the printed text of a jump, in lower case.
      jump_part: the first part that has the jump.
      turns: the times through the bar on which its jump is taken, if the score says.
      barline: the style of the closing barline, or "" for a plain one.
      states_metre, has_heading: it has a time signature; it has words or a tempo.
    """

    label: str = ""
    forward: bool = False
    times: int = 0
    after_jump: bool = False
    ending: frozenset[int] | None = None
    closes_ending: bool = False
    marks: dict[str, str] = dataclasses.field(default_factory=dict)
    sounded: tuple[str, ...] = ()
    words: str = ""
    jump_part: int | None = None
    turns: frozenset[int] = frozenset()
    barline: str = ""
    states_metre: bool = False
    has_heading: bool = False

    @property
    def jumps(self) -> bool:
        """Whether it ends in a D.C. or D.S."""
        return DA_CAPO in self.marks or DAL_SEGNO in self.marks


def read_signs(parts: Sequence[Element]) -> list[Signs]:
    """One entry a bar. A sign in any part holds for all."""
    measures = [part.findall("measure") for part in parts]
    limits.BARS.check(sum(map(len, measures)))
    # The spare entry takes what the last barline says of the bar after it.
    bars = [Signs() for _ in range(max(map(len, measures), default=0) + 1)]
    for number, part in enumerate(measures):
        for index, measure in enumerate(part):
            bar = bars[index]
            bar.label = bar.label or one_line(measure.get("number"))
            bar.states_metre |= any(group.find("time") is not None for group in measure.findall("attributes"))
            for barline in measure.findall("barline"):
                _read_barline(barline, bars, index)
            for direction in measure.findall("direction"):
                _read_direction(direction, bar)
            for sound in measure.findall("sound"):
                _read_sound(sound, bar)
            if bar.jump_part is None and bar.jumps:
                bar.jump_part = number
    _place_printed_jumps(bars[:-1])
    return bars[:-1]


def _read_barline(barline: Element, bars: list[Signs], index: int) -> None:
    location = barline.get("location")
    before, after = bars[max(index - (location == "left"), 0)], bars[index + (location == "right")]
    style = one_line(barline.findtext("bar-style"))
    if location != "left" and style not in ("", "regular", "none"):
        before.barline = style
    for repeat in barline.findall("repeat"):
        if repeat.get("direction") == "forward":
            after.forward = True
        elif index or location != "left":
            before.times = max(before.times, whole_number(repeat.get("times"), 2), 1)
            before.after_jump |= repeat.get("after-jump") == "yes"
    for ending in barline.findall("ending"):
        if ending.get("type") == "start":
            bars[index].ending = bars[index].ending or _ending_numbers(ending)
        else:
            bars[index].closes_ending = True
    for mark in (SEGNO, CODA):
        if barline.get(mark) or barline.find(mark) is not None:
            (after if mark == SEGNO else bars[index]).marks.setdefault(mark, one_line(barline.get(mark)))


def _ending_numbers(ending: Element) -> frozenset[int]:
    """Lists and ranges, such as "3, 1" or "1.-3.". The printed text counts where it has more than the attribute."""
    stated, printed = (
        frozenset(
            turn
            for first, last in _ENDING_NUMBERS.findall(one_line(text))
            for turn in range(max(int(first), 1), min(int(last or first), MOST_ENDINGS) + 1)
        )
        for text in (ending.get("number"), ending.text)
    )
    return printed if printed > stated else stated


def _read_direction(direction: Element, bar: Signs) -> None:
    for printed in direction.findall("direction-type"):
        for mark in printed:
            if mark.tag in (SEGNO, CODA):
                bar.marks.setdefault(mark.tag, "")
            elif mark.tag in ("words", "rehearsal", "metronome"):
                bar.has_heading = True
                _read_words(one_line(mark.text).lower(), bar)
    sounds = direction.findall("sound")
    for sound in sounds:
        _read_sound(sound, bar)
    if any(sound.get(DA_CAPO) or sound.get(DAL_SEGNO) for sound in sounds):
        bar.words = one_line(" ".join(words.text or "" for words in direction.iter("words"))).lower() or bar.words


def _read_words(text: str, bar: Signs) -> None:
    found = _WORDS.fullmatch(text)
    if found and found.lastgroup == "forward":
        bar.forward = True
    elif found and found.lastgroup:
        bar.marks.setdefault(found.lastgroup, "")
        if found.lastgroup in (DA_CAPO, DAL_SEGNO):
            bar.words = max(bar.words, text, key=len)


def _read_sound(sound: Element, bar: Signs) -> None:
    for mark, value in sound.items():
        if mark in _SOUNDED and value != "no":
            bar.marks[mark] = one_line(value)
            bar.sounded += (mark,) * (mark not in bar.sounded)
            if mark in (DA_CAPO, DAL_SEGNO, TO_CODA):
                bar.turns = number_list(sound.get("time-only")) or bar.turns
        elif mark == "forward-repeat" and value != "no":
            bar.forward = True
        elif mark == "tempo":
            bar.has_heading = True


def _place_printed_jumps(bars: list[Signs]) -> None:
    """Words are often set a bar early to end at their barline, and not equally so in every part."""
    for index, (bar, following) in enumerate(itertools.pairwise(bars)):
        if not bar.jumps or {DA_CAPO, DAL_SEGNO} & set(bar.sounded) or bar.barline or bar.times or bar.closes_ending:
            continue
        ends_movement = index + 2 < len(bars) and (
            (FINE in bar.words and following.barline == FINAL_BARLINE)
            or (bars[index + 2].states_metre and not following.states_metre and not following.marks)
        )
        ends_repeat = following.times and not following.forward and following.ending is None
        moves = ends_movement or (ends_repeat and CODA not in bar.words)
        if following.jump_part != bar.jump_part if following.jumps else moves:
            for mark in (DA_CAPO, DAL_SEGNO):
                if bar.marks.pop(mark, None) is not None and not following.jumps:
                    following.marks[mark], following.words = "", bar.words
