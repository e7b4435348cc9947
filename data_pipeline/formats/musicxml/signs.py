"""Repeats, endings and jumps out of their elements."""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from data_pipeline import limits
from data_pipeline.formats.score.repeats import bar_order
from data_pipeline.formats.score.signs import (
    CODA,
    DA_CAPO,
    DAL_SEGNO,
    FINE,
    MOST_ENDINGS,
    SEGNO,
    TO_CODA,
    Signs,
    follow_words,
    place_printed_jumps,
)
from data_pipeline.formats.score.values import number_list, one_line, whole_number

_SOUNDED = (DA_CAPO, DAL_SEGNO, FINE, TO_CODA, SEGNO, CODA)
_ENDING_NUMBERS = re.compile(r"(\d{1,6})(?:\.? ?(?:[-\u2013\u2014]|to|bis) ?(\d{1,6}))?")


def playing_order(parts: Sequence[Element]) -> list[int]:
    """Returns the indices of the bars in the order in which a score's <part> elements are played."""
    return bar_order(read_signs(parts))


def read_signs(parts: Sequence[Element]) -> list[Signs]:
    """Returns the signs at each bar of a score's <part> elements. A sign in any part holds for all."""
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
    place_printed_jumps(bars[:-1])
    return bars[:-1]


def _read_barline(barline: Element, bars: list[Signs], index: int) -> None:
    location = barline.get("location")
    before = bars[max(index - 1, 0)] if location == "left" else bars[index]
    after = bars[index + 1] if location == "right" else bars[index]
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
    """Reads lists and ranges, such as "3, 1" or "1.-3.". The printed text counts where it says more."""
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
                follow_words(one_line(mark.text), bar)
    sounds = direction.findall("sound")
    for sound in sounds:
        _read_sound(sound, bar)
    if any(sound.get(DA_CAPO) or sound.get(DAL_SEGNO) for sound in sounds):
        bar.words = one_line(" ".join(words.text or "" for words in direction.iter("words"))).lower() or bar.words


def _read_sound(sound: Element, bar: Signs) -> None:
    for mark, value in sound.items():
        if mark in _SOUNDED and value != "no":
            bar.marks[mark] = one_line(value)
            if mark not in bar.sounded:
                bar.sounded += (mark,)
            if mark in (DA_CAPO, DAL_SEGNO, TO_CODA):
                bar.turns = number_list(sound.get("time-only")) or bar.turns
        elif mark == "forward-repeat" and value != "no":
            bar.forward = True
        elif mark == "tempo":
            bar.has_heading = True
