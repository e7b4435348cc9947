"""One bar from a short bar and the upbeat that follows it once a repeat is written out or the piece goes on."""

import math
from collections.abc import Sequence

from data_pipeline.formats.musicxml.builder.notes import bar_rest
from data_pipeline.formats.musicxml.measures import Timed, is_closing_barline
from data_pipeline.formats.score.written import StaffVoice
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.patching.measures import EditedMeasure, say_the_same
from data_pipeline.render.notation.patching.staff_writer import rests


def can_join(first: EditedMeasure, second: EditedMeasure) -> bool:
    """Returns whether the barline between them carries no sign, and no key, metre or clef changes there."""
    barlines = [*filter(is_closing_barline, first.element), *second.element.findall("barline[@location='left']")]
    before, after = first.closing(), second.starting()
    return (
        all(child.tag == "bar-style" for barline in barlines for child in barline)
        and all(say_the_same(before.get(key), after.get(key)) for key in {*before, *after} if key[0] != "divisions")
        and second.element.find("barline/repeat") is None
    )


def join(first: EditedMeasure, second: EditedMeasure, times: Sequence[Bar], places: Sequence[StaffVoice]) -> None:
    """Appends the second bar to the first, given the `times` of both and the `places` of each staff's first voice."""
    divisions = math.lcm(round(first.divisions()), round(second.divisions()))
    halves = []
    for measure, bar in zip((first, second), times, strict=True):
        measure.refill(_with_real_rests(measure.timed(), bar), divisions)
        halves.append(measure.timed())
    shift, dropped = times[0].end - times[0].start, [*second.leading(), *second.element.findall("print")]
    items = [item for item in halves[0] if not is_closing_barline(item.element)]
    items += [
        item._replace(tick=item.tick + shift)
        for item in halves[1]
        if item.element not in dropped and item.element.get("location") != "left"
    ]
    for staff, place in enumerate(places, 1):
        own = [item for item in items if item.is_note and item.staff == staff]
        if own and all(item.has("rest") and not item.has("notations") for item in own):
            items[items.index(own[0])] = bar_rest(place, times[1].full_length)
            items = [item for item in items if item not in own]
    first.refill(items)
    first.new_notes |= second.new_notes
    first.is_joined = True
    first.element.attrib.pop("width", None)


def _with_real_rests(items: Sequence[Timed], bar: Bar) -> list[Timed]:
    """Returns the items with each rest for the whole bar replaced by rests of the bar's true length."""
    result = []
    for item in items:
        fills_bar = item.has("rest") and item.length >= bar.end - bar.start
        is_whole = item.has("rest[@measure='yes']") or item.element.findtext("type", "whole") == "whole"
        place = StaffVoice(0, item.staff if item.has("staff") else 0, item.voice)
        result += rests(bar, place) if fills_bar and is_whole else [item]
    return result
