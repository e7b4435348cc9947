"""How loud and how fast written music is played, in MIDI's numbers."""

from collections.abc import Sequence

from data_pipeline.formats.score.settings import StaffChanges
from data_pipeline.formats.score.written import WrittenBar

VELOCITIES = {"ppp": 20, "pp": 35, "p": 50, "mp": 65, "mf": 80, "f": 95, "ff": 110, "fff": 125}
UNSET_VELOCITY = 0
# MIDI has three bytes for a tempo.
_SLOWEST_TEMPO = 2**24 - 1


def microseconds(quarters_a_minute: float) -> int | None:
    """Returns the microseconds of a quarter in this tempo, or None if it is no tempo."""
    return max(round(min(60e6 / quarters_a_minute, _SLOWEST_TEMPO)), 1) if quarters_a_minute > 0 else None


def set_velocities(bars: Sequence[WrittenBar], dynamics: StaffChanges[int]) -> None:
    """Gives a velocity to each note of a part that has none. Dynamics that one staff alone has hold for all."""
    only = next(iter(dynamics.staves)) if len(dynamics.staves) == 1 else None
    for index, bar in enumerate(bars):
        for note in bar.notes:
            if note.velocity == UNSET_VELOCITY:
                note.velocity = dynamics.at((index, note.start), only or note.voice.staff)
