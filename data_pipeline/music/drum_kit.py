"""The drum kit: nine drums, the General MIDI keys that strike each, and the limbs that play them."""

from typing import NamedTuple

from data_pipeline.music.drum_names import GENERAL_KEYS


class Drum(NamedTuple):
    """One drum or cymbal. Each of its keys is a stroke, and the first is the usual one."""

    name: str
    keys: tuple[int, ...]


SIDE_STICK, PEDAL_HI_HAT, RIDE_BELL = 37, 44, 53
# The hits of one moment are listed in this order.
KIT = (
    Drum("kick", (36, 35)),
    Drum("snare", (38, SIDE_STICK, 40)),
    Drum("hi-hat", (42, PEDAL_HI_HAT)),
    Drum("open hi-hat", (46,)),
    Drum("floor tom", (43, 41)),
    Drum("mid tom", (45, 47)),
    Drum("high tom", (48, 50)),
    Drum("crash", (49, 57, 55, 52)),
    Drum("ride", (51, RIDE_BELL, 59)),
)
NUM_DRUMS = len(KIT)
KICK, SNARE, HI_HAT, OPEN_HI_HAT, FLOOR_TOM, MID_TOM, HIGH_TOM, CRASH, RIDE = range(NUM_DRUMS)
TOMS = (FLOOR_TOM, MID_TOM, HIGH_TOM)
MOST_STROKES = max(len(drum.keys) for drum in KIT)
STROKE_KEYS = [key for drum in KIT for key in drum.keys]
# Other percussion, such as claps and congas, is no part of the kit. The edge of an electronic hi-hat is.
DRUM_AND_STROKE = {key: (number, drum.keys.index(key)) for number, drum in enumerate(KIT) for key in drum.keys}
DRUM_AND_STROKE |= {edge: DRUM_AND_STROKE[key] for edge, key in GENERAL_KEYS.items()}
HANDS = 2


def is_by_hand(key: int) -> bool:
    """Returns whether a hand plays a General MIDI key, and not a foot."""
    return key not in (*KIT[KICK].keys, PEDAL_HI_HAT)
