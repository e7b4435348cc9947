"""Tempos, dynamics and time signatures out of their elements."""

import math
import re
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.clock import note_value
from data_pipeline.formats.score.levels import VELOCITIES, microseconds
from data_pipeline.formats.score.values import number, one_line, whole_number
from data_pipeline.formats.score.written import TimeSignature
from data_pipeline.music.pieces import TICKS_PER_QUARTER

# The `dynamics` of a note or a sound is a percentage of this velocity.
FORTE = 90
_MOST_METRES = 16


def stated_tempo(sound: Element) -> int | None:
    """Returns the microseconds a quarter that a <sound> asks for."""
    return microseconds(number(sound.get("tempo")))


def printed_tempo(metronome: Element) -> int | None:
    """Returns the microseconds a quarter of a <metronome>. Of "c. 60-66" the first number holds."""
    beat = note_value(metronome.findtext("beat-unit"), len(metronome.findall("beat-unit-dot")))
    rate = re.search(r"\d+(\.\d+)?", one_line(metronome.findtext("per-minute")))
    return microseconds(number(rate[0]) * beat / TICKS_PER_QUARTER) if rate else None


def marked_velocity(dynamics: Element) -> int | None:
    """Returns the velocity of a <dynamics> from ppp to fff. Accents such as sfz have none."""
    return next((VELOCITIES[mark.tag] for mark in dynamics if mark.tag in VELOCITIES), None)


def read_metre(time: Element) -> TimeSignature | None:
    """Returns a <time> as one fraction, so that 3+2/8 is 5/8 and 2/4+3/8 is 7/8, or None for free time."""
    tops = [sum(map(whole_number, one_line(beats.text).split("+"))) for beats in time.findall("beats")[:_MOST_METRES]]
    bottoms = [whole_number(unit.text) for unit in time.findall("beat-type")[:_MOST_METRES]]
    if len(tops) != len(bottoms) or min(tops + bottoms, default=0) <= 0:
        return None
    unit = math.lcm(*bottoms)
    return TimeSignature(sum(top * unit // bottom for top, bottom in zip(tops, bottoms, strict=True)), unit)
