"""The styles that the drummer can be asked for, and what is written of each. The model plays the rest.

A written bar has a sign for each sixteenth.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from data_pipeline.music.drum_kit import HI_HAT, KICK, KIT, OPEN_HI_HAT, PEDAL_HI_HAT, RIDE, SIDE_STICK, SNARE

# These must sound.
ACCENT, PLAIN, GHOST = SOUNDING = "X", "x", "g"
# The model decides whether these do.
MAYBE, MAYBE_A_GHOST, IN_A_FILL = "?", "o", "f"
REST = "."
# It stands for the key of whatever keeps the time.
TIMEKEEPER = 0

_KICK, _SNARE, _OPEN = (KIT[drum].keys[0] for drum in (KICK, SNARE, OPEN_HI_HAT))


class DrumStyle(NamedTuple):
    """How a style is played. Tuples have a value for each energy.

    Attributes:
      learnt_as: what the model calls it.
      timekeepers, backbeats: the drum that keeps the time, and the key of the backbeat.
      extras: the hits a quarter that the model should add to those that are written.
      has_sixteenths, has_ghosts: the groove may have hits between the eighths, and soft ones on the snare.
      half_time_from: at this tempo and above, the backbeat comes half as often.
      swings: it does even under a piece that has no off-beats to say so.
      comps: the snare and the kick improvise, so no bar returns.
      follows_bass: the kick does.
      fills_lightly: its fills keep to eighths.
      opens_the_hi_hat: it may on a bar's last eighth.
      drops_one: the kick leaves out the downbeat, and joins the backbeat.
      loudness: as a share of the usual.
      written: by the quarters in a bar, the keys that are played otherwise than around a backbeat.
    """

    learnt_as: str
    timekeepers: tuple[int, ...] = (HI_HAT, HI_HAT, RIDE)
    backbeats: tuple[int, ...] = (_SNARE, _SNARE, _SNARE)
    extras: float = 0.35
    has_sixteenths: bool = False
    has_ghosts: bool = False
    half_time_from: float = math.inf
    swings: bool = False
    comps: bool = False
    follows_bass: bool = True
    fills_lightly: bool = False
    opens_the_hi_hat: bool = True
    drops_one: bool = False
    loudness: float = 1
    written: Mapping[int, Mapping[int, str]] = MappingProxyType({})


_ON_THE_HI_HAT = (HI_HAT, HI_HAT, HI_HAT)
_SOFT_AT_FIRST = (SIDE_STICK, _SNARE, _SNARE)
_SYNCOPATED = DrumStyle("funk", _ON_THE_HI_HAT, extras=1.2, has_sixteenths=True, has_ghosts=True, half_time_from=150)
_JAZZ = {
    4: {TIMEKEEPER: "x...X.x.", PEDAL_HI_HAT: "....x...", _SNARE: "..?.", _KICK: "o...o.?."},
    3: {TIMEKEEPER: "x...X.x.x...", PEDAL_HI_HAT: "....x...?...", _SNARE: "..?.", _KICK: "o.........?."},
}
_BOSSA = {
    4: {SIDE_STICK: "x.....x.....x.......x.....x.....", _KICK: "x.....x."},
    3: {SIDE_STICK: "x.....x.........x.....x.", _KICK: "x.........x."},
}

DRUM_STYLES = {
    "rock": DrumStyle("rock", has_ghosts=True, half_time_from=185, loudness=1.05),
    "pop": DrumStyle("pop", backbeats=_SOFT_AT_FIRST, has_sixteenths=True, half_time_from=175),
    "funk": _SYNCOPATED,
    "soul": _SYNCOPATED._replace(learnt_as="soul", timekeepers=(HI_HAT, HI_HAT, RIDE), extras=0.7),
    "country": DrumStyle(
        "country",
        backbeats=_SOFT_AT_FIRST,
        extras=0.15,
        opens_the_hi_hat=False,
        loudness=0.92,
        written={3: {_SNARE: "....x...x..."}},
    ),
    "blues": DrumStyle("shuffle", has_ghosts=True, swings=True),
    "jazz": DrumStyle(
        "jazz",
        timekeepers=(RIDE, RIDE, RIDE),
        backbeats=(PEDAL_HI_HAT, PEDAL_HI_HAT, PEDAL_HI_HAT),
        extras=0.7,
        swings=True,
        comps=True,
        follows_bass=False,
        loudness=0.82,
        written=_JAZZ,
    ),
    "latin": DrumStyle(
        "bossa",
        backbeats=(SIDE_STICK,) * 3,
        extras=0.1,
        follows_bass=False,
        fills_lightly=True,
        opens_the_hi_hat=False,
        loudness=0.85,
        written=_BOSSA,
    ),
    "hiphop": _SYNCOPATED._replace(learnt_as="hiphop", extras=0.7, has_ghosts=False, half_time_from=125),
    "reggae": DrumStyle("reggae", _ON_THE_HI_HAT, (SIDE_STICK,) * 3, extras=0.1, half_time_from=100, drops_one=True),
    "punk": DrumStyle("punk", (HI_HAT, OPEN_HI_HAT, RIDE), extras=0.45, loudness=1.1),
    "dance": DrumStyle(
        "dance",
        _ON_THE_HI_HAT,
        has_sixteenths=True,
        follows_bass=False,
        written={4: {_KICK: "x...", TIMEKEEPER: "x?.?", _OPEN: "..x."}},
    ),
}
