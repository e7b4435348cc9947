"""Repeat signs, jumps, barlines and bar numbers of a score in which some bars are written out."""

import re
from collections.abc import Collection, Iterator, Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.barlines import DOUBLE_BARLINE, open_repeat, set_style
from data_pipeline.formats.musicxml.builder.elements import add, leaf, remove
from data_pipeline.formats.musicxml.measures import is_closing_barline
from data_pipeline.formats.score.signs import (
    CODA,
    DA_CAPO,
    DAL_SEGNO,
    FINAL_BARLINE,
    FINE,
    SEGNO,
    TO_CODA,
    Signs,
    follow_words,
)
from data_pipeline.formats.score.values import one_line
from data_pipeline.render.notation.patching.bar_order import PrintedBar
from data_pipeline.render.notation.patching.measures import remove_markings

_JUMPS = (DA_CAPO, DAL_SEGNO, FINE, TO_CODA, SEGNO, CODA)
_NUMBER = re.compile(r"\d{1,9}")


def mend_signs(
    measure: Element, bars: Sequence[PrintedBar], place: int, movements: Collection[int], source_bars: int
) -> None:
    """Removes the repeats and jumps that are written out from one part's `bars[place]`, and mends its barline.

    `movements` are the source's bars at which one begins. A bar whose index is `source_bars` or more is a new one.
    """
    bar, following = bars[place], bars[place + 1] if place + 1 < len(bars) else None
    closing = [barline for barline in measure if is_closing_barline(barline)]
    style = next((one_line(style.text) for barline in closing for style in barline.iter("bar-style")), "")
    has_repeat = any(barline.find("repeat") is not None for barline in closing)
    if not bar.keeps_jumps:
        _remove_jumps(measure)
    if not bar.keeps_repeats:
        _remove_repeats(measure)
    elif bar.opens_repeat and place and not (bar.follows(bars[place - 1]) and bars[place - 1].keeps_repeats):
        _open_repeat(measure)
    if has_repeat and bar.keeps_repeats:
        return
    lost_repeat, lost_jumps = has_repeat, not bar.keeps_jumps
    if following is None or (following.written in movements and not following.is_copy):
        # A movement ends here.
        if bar.written >= source_bars or lost_repeat or (lost_jumps and (bar.is_copy or style)):
            _set_closing_style(measure, FINAL_BARLINE)
    elif following.written == source_bars or (lost_repeat and following.is_copy and not following.follows(bar)):
        # The music runs on into an extension, or into a repeat that is written out.
        _set_closing_style(measure, "")
    elif lost_repeat or (lost_jumps and style == FINAL_BARLINE):
        _set_closing_style(measure, DOUBLE_BARLINE)


def bar_labels(bars: Sequence[PrintedBar], labels: Sequence[str], upbeats: Collection[int]) -> Iterator[str | None]:
    """Yields the number of each bar, or None for one that is not counted.

    Args:
      bars: as they are printed.
      labels: the numbers of the source's bars. They stay until a bar is written out, and then count on.
      upbeats: the places among `bars` of those that lack their first beats.
    """
    # After a break in the source's order, bars are counted until a numbered one gives the new `shift` from its number.
    last_printed = shift = last_in_source = 0
    is_counting = False
    for place, bar in enumerate(bars):
        label = labels[bar.written] if bar.written < len(labels) else ""
        number = int(label) if _NUMBER.fullmatch(label) else None
        is_counting |= bar.written >= len(labels) or bool(place and not bar.follows(bars[place - 1]))
        if number is not None and not bar.is_copy:
            starts_again = number <= 1 and number < last_in_source
            if starts_again:
                is_counting, shift = False, 0
            last_in_source = number
        if is_counting and place in upbeats:
            yield None
        elif is_counting:
            last_printed += 1
            is_counting, shift = number is None, last_printed - (number or 0)
            yield str(last_printed)
        elif number is None:
            yield None if shift else label
        else:
            last_printed = number + shift
            yield str(last_printed) if shift else label


def _remove_jumps(measure: Element) -> None:
    jump_words = []
    for parent in (measure, *measure.findall("direction")):
        for sound in parent.findall("sound"):
            removed = {mark for mark in _JUMPS if sound.attrib.pop(mark, "no") != "no"}
            if removed - {SEGNO, CODA}:
                jump_words += parent.findall("direction-type[words]")
    remove_markings(measure, lambda printed: printed in jump_words or bool(_signs_of(printed).marks.keys() & _JUMPS))
    for barline in measure.findall("barline"):
        barline.attrib = {name: value for name, value in barline.items() if name not in (SEGNO, CODA)}
    remove(measure, f"barline/{SEGNO}", f"barline/{CODA}")


def _remove_repeats(measure: Element) -> None:
    for sound in measure.iter("sound"):
        sound.attrib.pop("forward-repeat", None)
    remove_markings(measure, lambda printed: _signs_of(printed).forward)
    remove(measure, "barline[@location='left'][repeat]/bar-style", "barline/repeat", "barline/ending")


def _signs_of(printed: Element) -> Signs:
    """Returns what a <direction-type> tells the player."""
    signs = Signs()
    for mark in printed:
        if mark.tag in (SEGNO, CODA):
            signs.marks[mark.tag] = ""
        elif mark.tag in ("words", "rehearsal"):
            follow_words(one_line(mark.text), signs)
    return signs


def _open_repeat(measure: Element) -> None:
    if measure.find("barline/repeat[@direction='forward']") is None:
        if (barline := measure.find("barline[@location='left']")) is None:
            barline = leaf("barline", location="left")
            measure.insert(0, barline)
        open_repeat(barline)


def _set_closing_style(measure: Element, style: str) -> None:
    for barline in list(filter(is_closing_barline, measure)):
        remove(barline, "bar-style")
        if not len(barline):
            measure.remove(barline)
    if style:
        closing = list(filter(is_closing_barline, measure)) or [add(measure, "barline", location="right")]
        set_style(closing[0], style)
