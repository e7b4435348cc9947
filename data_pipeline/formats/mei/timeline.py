"""When the elements of an MEI score happen, and which notes its marks and spans stand on."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from data_pipeline.errors import DataError
from data_pipeline.formats.mei.values import RESTS, beat_units, end_stamp, gestural, number, target
from data_pipeline.formats.mei.verovio_process import ID, LAST_BARLINE
from data_pipeline.formats.score.unbarred import WHOLE_NOTE, TimedBar

# Time stamps are decimals with a few places.
_TOLERANCE = WHOLE_NOTE // 200
_UNTIMED = ("note", "keySig", "clef", "meterSig")


class Timeline:
    """The times of a score's elements, from verovio's `timemap`.

    Attributes:
      starts, ends: by id, for notes, rests and the keys and clefs among them. A grace note ends where it starts.
      bars: by their <measure>, in order.
    """

    def __init__(self, root: Element, timemap: Sequence[Mapping[str, Any]]) -> None:
        self.starts: dict[str, int] = {}
        self.ends: dict[str, int] = {}
        for moment in timemap:
            time = round(moment["qstamp"] * WHOLE_NOTE / 4)
            began = [*moment.get("on", ()), *moment.get("restsOn", ()), moment.get("measureOn")]
            self.starts |= dict.fromkeys(filter(None, began), time)
            self.ends |= dict.fromkeys([*moment.get("off", ()), *moment.get("restsOff", ())], time)
        self._units = {measure: units for measure, units in beat_units(root) if measure.get(ID) in self.starts}
        if not self._units and root.find(".//note") is not None:
            raise DataError("its notes lie in no bars, as in mensural notation. Transcribe it into modern notation")
        times = [*(self.starts[measure.attrib[ID]] for measure in self._units), self.starts.get(LAST_BARLINE, 0)]
        spans = zip(self._units, itertools.pairwise(times), strict=True)
        self.bars = {measure: TimedBar(start, end) for measure, (start, end) in spans if start < end}
        self._measures = list(self.bars)
        self._places = {measure: place for place, measure in enumerate(self._measures)}
        # The notes and rests of each staff in order of time, and the staff and layer of each.
        self._events: dict[str, list[Element]] = defaultdict(list)
        self._voices: dict[Element, tuple[str, str]] = {}
        self._by_id: dict[str, list[Element]] = {}
        for measure, bar in self.bars.items():
            for staff in measure.iter("staff"):
                for place, layer in enumerate(staff.iter("layer"), 1):
                    self._add_layer(layer, bar, (staff.get("n", "1"), layer.get("n", str(place))))
        for events in self._events.values():
            events.sort(key=self.start_of)

    def _add_layer(self, layer: Element, bar: TimedBar, voice: tuple[str, str]) -> None:
        """Gives what verovio leaves untimed the time of the next note or rest, or else the end of the last."""
        waiting: list[str] = []
        now = bar.start
        for element in layer.iter():
            name = element.get(ID, "")
            if name in self.starts:
                self.starts |= dict.fromkeys(waiting, self.starts[name])
                waiting, now = [], self.ends.get(name, now)
            elif element.tag in _UNTIMED:
                waiting.append(name)
            if element.tag == "chord":
                self._by_id[name] = list(element.iter("note"))
            elif element.tag == "note" or (element.tag in RESTS and name in self.starts):
                self._by_id[name], self._voices[element] = [element], voice
                self._events[voice[0]].append(element)
        self.starts |= dict.fromkeys(waiting, now)

    def start_of(self, element: Element) -> int:
        """Returns the time at which a note or rest starts."""
        return self.starts[element.get(ID, "")]

    def end_of(self, element: Element) -> int:
        """Returns the time at which a note or rest ends."""
        return self.ends.get(element.get(ID, ""), self.start_of(element))

    def staves_of(self, mark: Element) -> list[str]:
        """Returns the labels of the staves that a mark names, or else that of the note on which it stands."""
        return mark.get("staff", "").split() or [self._voices[note][0] for note in self._named(mark, "startid")[:1]]

    def begins(self, mark: Element, measure: Element) -> int:
        """Returns the time of a mark in this measure."""
        if notes := self._named(mark, "startid"):
            return self.start_of(notes[0])
        return self._time_of_beat(mark, measure, number(gestural(mark, "tstamp")) or 1)

    def finishes(self, span: Element, measure: Element) -> int | None:
        """Returns the time of a span's last note or beat, or None if it gives none."""
        if notes := self._named(span, "endid"):
            return self.start_of(notes[0])
        if not (stamp := end_stamp(span)):
            return None
        last = self._measures[min(self._places[measure] + stamp[0], len(self._measures) - 1)]
        return self._time_of_beat(span, last, stamp[1])

    def first_notes(self, mark: Element, measure: Element) -> list[Element]:
        """Returns the notes or rests on which a mark stands or a span begins."""
        time = self.begins(mark, measure)
        return self._named(mark, "startid") or self._sounding(self.between(mark, time, time))

    def last_notes(self, span: Element, measure: Element) -> list[Element]:
        """Returns the notes or rests on which a span ends."""
        time = self.finishes(span, measure)
        return self._named(span, "endid") or ([] if time is None else self._sounding(self.between(span, time, time)))

    def between(self, span: Element, first: int, last: int) -> list[Element]:
        """Returns the notes and rests that start from `first` to `last`, on the staves and layers of a span."""
        found, layers = [], span.get("layer", "").split()
        for label in self.staves_of(span) or list(self._events)[:1]:
            events = self._events.get(label, [])
            low, high = (bisect.bisect(events, t, key=self.start_of) for t in (first - _TOLERANCE, last + _TOLERANCE))
            found += [event for event in events[low:high] if not layers or self._voices[event][1] in layers]
        return found

    def _sounding(self, events: list[Element]) -> list[Element]:
        return [event for event in events if self.end_of(event) > self.start_of(event)]

    def _named(self, mark: Element, attribute: str) -> list[Element]:
        listed = mark.get("plist", "").replace("#", "").split() or [""]
        name = target(mark, attribute) or listed[0 if attribute == "startid" else -1]
        return self._by_id.get(name, []) if name else []

    def _time_of_beat(self, mark: Element, measure: Element, beat: float) -> int:
        bar, units = self.bars[measure], self._units[measure]
        unit = units.get(next(iter(self.staves_of(mark)), ""), units[""])
        return min(bar.start + round((max(beat, 1) - 1) * WHOLE_NOTE / unit), bar.end)
