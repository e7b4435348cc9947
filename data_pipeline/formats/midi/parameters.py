"""What a file's registered parameters (RPN) say: how far each channel bends, and which channels are an MPE zone."""

import bisect
import operator
from collections import defaultdict
from collections.abc import Iterable

from data_pipeline.music import midi
from data_pipeline.music.midi.channels import NUM_CHANNELS, Channels, Line
from data_pipeline.music.pieces import Event

LOWER_MASTER, UPPER_MASTER = 0, NUM_CHANNELS - 1
WHEEL_CENTRE = 8192

_DATA, _FINE_DATA, NRPN_LOW, NRPN_HIGH, _RPN_LOW, RPN_HIGH, RESET_CONTROLLERS = 6, 38, 98, 99, 100, 101, 121
PARAMETER_CONTROLLERS = frozenset({_DATA, _FINE_DATA, NRPN_LOW, NRPN_HIGH, _RPN_LOW, RPN_HIGH, RESET_CONTROLLERS})
_BEND_RANGE, _MPE_CONFIGURATION, NO_PARAMETER = 0, 6, 127
_DEFAULT_RANGE, _DEFAULT_MEMBER_RANGE = 2, 48


class Parameters:
    """The bend ranges and MPE zones that an arrangement's events set, for the reader and the writer alike.

    A setting counts for every bend at its tick, wherever it stands among that tick's messages.

    Attributes:
      ranges: for each line, (tick, semitones of a full bend) in order.
      resets: for each line, the ticks at which its controllers are reset, which centres the wheel.
      masters: the master channel of each line that an MPE configuration message makes a member of a zone.
      configured_in: for each master's line, the file track that holds that message.
    """

    def __init__(self, events: Iterable[Event], channels: Channels) -> None:
        self.ranges: dict[Line, list[tuple[int, float]]] = defaultdict(list)
        self.resets: dict[Line, list[int]] = defaultdict(list)
        self.masters: dict[Line, int] = {}
        self.configured_in: dict[Line, int] = {}
        selected: dict[Line, dict[int, int]] = defaultdict(dict)
        settings = [event for event in events if midi.controller_of(event.data) in PARAMETER_CONTROLLERS]
        for track, tick, (status, controller, value) in sorted(settings, key=operator.itemgetter(1, 0)):
            line = channels.port(track), midi.channel_of(status)
            if controller == RESET_CONTROLLERS:
                self.resets[line].append(tick)
            if controller in (_RPN_LOW, RPN_HIGH):
                selected[line][controller] = value
            elif controller not in (_DATA, _FINE_DATA):
                selected[line].clear()
            elif selected[line] == {RPN_HIGH: 0, _RPN_LOW: _BEND_RANGE}:
                semitones = value if controller == _DATA else int(self.bend_range(line, tick)) + value / 100
                self._set_range(line, tick, semitones)
            elif selected[line] == {RPN_HIGH: 0, _RPN_LOW: _MPE_CONFIGURATION} and controller == _DATA:
                self._configure(line, track, tick, value)

    def bend_range(self, line: Line, tick: int) -> float:
        """Returns the semitones of a full bend at this tick."""
        changes = self.ranges.get(line, ())
        passed = bisect.bisect_right(changes, tick, key=operator.itemgetter(0))
        return changes[passed - 1][1] if passed else _DEFAULT_RANGE

    def _set_range(self, line: Line, tick: int, semitones: float) -> None:
        """Records a new bend range for a channel, or for all members of its zone, which share one."""
        port, master = line[0], self.masters.get(line)
        sharing = [line]
        if master is not None:
            sharing = [other for other in self.masters if other[0] == port and self.masters[other] == master]
        for each in sharing:
            self.ranges[each].append((tick, semitones))

    def _configure(self, line: Line, track: int, tick: int, size: int) -> None:
        port, master = line
        if master not in (LOWER_MASTER, UPPER_MASTER) or not size:
            return
        self.configured_in[line] = track
        for channel in range(NUM_CHANNELS):
            if 0 < abs(channel - master) <= size:
                self.masters[port, channel] = master
                self.ranges[port, channel].append((tick, _DEFAULT_MEMBER_RANGE))
            elif channel == master or self.masters.get((port, channel)) == master:
                self.masters.pop((port, channel), None)


def bend_range_messages(channel: int, semitones: int) -> list[bytes]:
    """Returns the messages that set how far a channel bends, and then keep later data entries from changing that."""
    settings = [(RPN_HIGH, 0), (_RPN_LOW, _BEND_RANGE), (_DATA, semitones), (_FINE_DATA, 0)]
    settings += [(RPN_HIGH, NO_PARAMETER), (_RPN_LOW, NO_PARAMETER)]
    return [bytes([midi.CONTROL | channel, *setting]) for setting in settings]
