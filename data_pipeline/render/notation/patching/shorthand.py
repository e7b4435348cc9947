"""Multi-bar rests, bar and beat repeats and slashes, where the bars that they stand for have changed."""

from collections.abc import Sequence

from data_pipeline.formats.musicxml.builder.elements import remove
from data_pipeline.formats.musicxml.measures import LASTING_STYLES, Attributes, attribute_key
from data_pipeline.formats.score.values import whole_number
from data_pipeline.render.notation.patching.measures import EditedMeasure


def suspend_repeat_signs(
    measures: Sequence[EditedMeasure], arrivals: Sequence[bool], never_stopped: Attributes
) -> None:
    """Takes the signs out of the bars of a part that are changed, or that would repeat a bar which is.

    Args:
      measures: the part's bars as they are printed.
      arrivals: for each, whether it no longer follows the bar written before it.
      never_stopped: the attributes at the source's end. A sign among them may have ended unmarked, and does not resume.
    """
    ended = set()
    for place, measure in enumerate(measures):
        stated = [(attribute_key(style), style) for style in measure.element.findall("attributes/measure-style")]
        for key, style in [*measure.opening.items(), *stated]:
            if not key or key[0] not in LASTING_STYLES:
                continue
            tag, staff = key
            reach = {"measure-repeat": max(whole_number(style[0].text), 1), "beat-repeat": 1}.get(tag, 0)
            first = max(place - reach, 0)
            staves = measure.rewritten_staves.union(*(each.changed_staves for each in measures[first : place + 1]))
            if style in ended or (staff in staves if staff else staves) or any(arrivals[first + 1 : place + 1]):
                measure.opening = {other: value for other, value in measure.opening.items() if other != key}
                for group in measure.element.findall("attributes[measure-style]"):
                    group[:] = [child for child in group if attribute_key(child) != key]
                    if not len(group):
                        measure.element.remove(group)
                if reach and key in never_stopped:
                    ended.add(never_stopped[key])


def shorten_long_rests(measures: Sequence[EditedMeasure], are_disturbed: Sequence[bool]) -> None:
    """Ends each multi-bar rest of a part before the first bar in which any part has changed."""
    for place, measure in enumerate(measures):
        for rest in measure.element.findall("attributes/measure-style/multiple-rest"):
            covered = are_disturbed[place : place + max(whole_number(rest.text), 1)]
            if any(covered):
                rest.text = str(covered.index(True))
                if covered.index(True) < 2:
                    remove(measure.element, "attributes/measure-style/multiple-rest")
