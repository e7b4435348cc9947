"""Channel messages to notes: pairing strikes with releases, the sustain pedal, and percussion."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Container, Iterable, Sequence

from data_pipeline.formats.midi.mpe_zones import Zone
from data_pipeline.formats.options import Pedal
from data_pipeline.music import midi
from data_pipeline.music.midi.channels import NUM_CHANNELS, Channels
from data_pipeline.music.midi.pedal import LEAST_DOWN
from data_pipeline.music.pieces import Event

_START, _END, _RELEASE = 2, 3, 5


class Performance:
    """Plays channel messages in order, and collects notes as [place, pitch, start, end, velocity, release].

    A place is a (file track, channel) pair as one number. A line is a (port, channel) pair likewise. The places of a
    zone share one line, and so one pedal, and none of them plays drums. The pedal holds no note that is released at one
    of the ticks in `cuts`.
    """

    def __init__(
        self,
        channels: Channels,
        clock: Callable[[int], int],
        pedal: Pedal,
        zones: Sequence[Zone],
        cuts: Container[int] = (),
    ) -> None:
        self.notes: list[list[int]] = []
        self.drum_notes = 0
        self.drum_events: list[Event] = []
        self.oddities: Counter[str] = Counter()
        self._channels, self._clock, self._pedal, self._cuts = channels, clock, pedal, cuts
        # For each place, its line and whether it may play drums.
        self._lines: dict[int, tuple[int, bool]] = {}
        for zone in zones:
            track, channel = divmod(zone.places[0], NUM_CHANNELS)
            line = channels.port(track) * NUM_CHANNELS + (channel if zone.master is None else zone.master)
            self._lines.update(dict.fromkeys(zone.places, (line, False)))

    def play(self, messages: Sequence[tuple[int, int, int, int, int]]) -> None:
        """Plays one sequence. Whatever still sounds at its last note message ends there."""
        held: dict[tuple[int, int], deque[list[int] | None]] = defaultdict(deque)
        # Only a line whose pedal is down has an entry: the notes that the pedal holds, by pitch.
        ringing: dict[int, dict[int, list[list[int]]]] = {}
        last_strike: dict[tuple[int, int], int] = {}
        lines = self._lines
        restrike_cuts = self._pedal == "restrike"
        last_tick = now = last_note = 0
        for tick, track, status, key, value in messages:
            if tick != last_tick:
                last_tick, now = tick, self._clock(tick)
            kind, channel = status & 0xF0, status & 0x0F
            place = track * NUM_CHANNELS + channel
            if place not in lines:
                port = self._channels.port(track)
                lines[place] = port * NUM_CHANNELS + channel, self._channels.ever_plays_drums(port, channel)
            line, may_drum = lines[place]
            if kind == midi.NOTE_ON and value:
                last_note = now
                if value > 127:
                    self.oddities["velocities clamped to 127"] += 1
                    value = 127
                if may_drum and self._channels.plays_drums(line // NUM_CHANNELS, channel, now):
                    self.drum_notes += 1
                    self._keep_drum(track, now, status, key, value)
                    held[place, key].append(None)
                    continue
                self.notes.append([place, key, now, now, value, now])
                held[place, key].append(self.notes[-1])
                last_strike[line, key] = now
                if line in ringing and restrike_cuts:
                    _end(ringing[line].pop(key, ()), now)
            elif kind <= midi.NOTE_ON:
                if not held[place, key]:
                    continue
                last_note, note = now, held[place, key].popleft()
                if note is None:
                    self._keep_drum(track, now, status, key, value)
                    continue
                note[_END] = note[_RELEASE] = now
                may_ring = line in ringing and now not in self._cuts
                if may_ring and (last_strike[line, key] == note[_START] or not restrike_cuts):
                    ringing[line].setdefault(key, []).append(note)
            elif kind == midi.CONTROL and key == midi.SUSTAIN and self._pedal != "ignore":
                if value >= LEAST_DOWN:
                    ringing.setdefault(line, {})
                else:
                    for notes in ringing.pop(line, {}).values():
                        _end(notes, now)
        unreleased = [note for notes in held.values() for note in notes if note]
        for note in unreleased:
            note[_END] = note[_RELEASE] = last_note
        _end((note for keys in ringing.values() for notes in keys.values() for note in notes), last_note)
        self.oddities += Counter({"notes never released, and closed at the end": len(unreleased)})

    def _keep_drum(self, track: int, tick: int, status: int, key: int, value: int) -> None:
        if key <= 127:
            self.drum_events.append(Event(track, tick, bytes([status, key, min(value, 127)])))


def _end(notes: Iterable[list[int]], tick: int) -> None:
    for note in notes:
        note[_END] = tick
