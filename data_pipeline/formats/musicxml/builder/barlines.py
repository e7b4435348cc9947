"""The barlines of a bar, with their repeat signs and endings."""

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.elements import add, leaf, put
from data_pipeline.formats.score.signs import FINAL_BARLINE, Signs

DOUBLE_BARLINE = "light-light"


def barlines(signs: Sequence[Signs]) -> Iterator[tuple[Element, Element]]:
    """Yields the left and the right <barline> of each bar. An ordinary one is empty, and need not be written."""
    numbers = ""
    for index, here in enumerate(signs):
        left, right = leaf("barline", location="left"), leaf("barline", location="right")
        if here.ending is not None:
            turns = sorted(here.ending)
            numbers = ", ".join(map(str, turns))
            add(left, "ending", " ".join(f"{turn}." for turn in turns), number=numbers, type="start")
        if here.forward:
            open_repeat(left)
        if here.barline:
            set_style(right, here.barline)
        elif index + 1 == len(signs):
            set_style(right, FINAL_BARLINE)
        elif here.hides_barline:
            set_style(right, "none")
        if here.has_fermata:
            add(right, "fermata")
        if here.closes_ending:
            add(right, "ending", number=numbers, type="stop" if here.times else "discontinue")
        if here.times:
            add(right, "repeat", direction="backward", times=here.times if here.times > 2 else None)
        yield left, right


def open_repeat(barline: Element) -> None:
    """Makes a left <barline> the start of a repeat."""
    set_style(barline, "heavy-light")
    put(barline, leaf("repeat", direction="forward"))


def set_style(barline: Element, style: str) -> None:
    """Gives a <barline> a style in the place of any that it has."""
    barline[:] = [leaf("bar-style", style), *(child for child in barline if child.tag != "bar-style")]
