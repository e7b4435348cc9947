"""A score's playing order as repeats and endings that every ABC program plays alike.

abc2midi follows no D.C. or D.S., plays a plain repeat only twice, and joins a tie to the next note on the page. So the
signs are made anew from the order. A jump is written out, and a sign that a tie would cross moves by a bar.
"""

import bisect
import dataclasses
import itertools
from collections.abc import Container, Sequence

from data_pipeline.formats.score.playing import Sound
from data_pipeline.formats.score.signs import Signs
from data_pipeline.formats.score.written import PlayedBar, WrittenBar


@dataclasses.dataclass
class TypedBar:
    """One bar of the ABC tune.

    Attributes:
      turns: each playing of it, by the time through its repeat, from 1.
      repeat: a number that the bars of one repeat and its endings share.
      ending: the numbers of the ending that begins here.
      is_double: a double barline follows it.
    """

    turns: dict[int, PlayedBar]
    repeat: int | None = None
    opens_repeat: bool = False
    closes_repeat: bool = False
    ending: tuple[int, ...] = ()
    is_double: bool = False

    @property
    def played(self) -> PlayedBar:
        """Its first playing."""
        return self.turns[min(self.turns)]


def typed_bars(
    bars: Sequence[WrittenBar], played: Sequence[PlayedBar], signs: Sequence[Signs], sounds: Sequence[Sound]
) -> list[TypedBar]:
    """Returns the bars that give this playing order. `bars` are those of all parts together."""
    starts = [bar.start for bar in played]
    tied_into = {
        place
        for sound in sounds
        for place in range(bisect.bisect_right(starts, sound.start), bisect.bisect_left(starts, sound.end))
    }
    folder = _Folder(bars, played, signs, tied_into)
    typed: list[TypedBar] = []
    place = 0
    while place < len(played):
        passage = folder.repeat_from(place) or [folder.bar({1: place})]
        typed += passage
        place += sum(len(bar.turns) for bar in passage)
    return typed


class _Folder:
    """Finds repeats in the playing order. A place is an index into that order."""

    def __init__(
        self, bars: Sequence[WrittenBar], played: Sequence[PlayedBar], signs: Sequence[Signs], tied_into: Container[int]
    ) -> None:
        self._played, self._tied_into = played, tied_into
        self._order = [bar.written for bar in played]
        self._signs = [signs[index] for index in self._order]
        self._returns = [place for place in range(1, len(played)) if self._order[place] <= self._order[place - 1]]
        # Two places with the same entry have the same notes.
        self._music = [
            (index, [note.sounds_on(turn) for note in bars[index].notes if note.passes]) for index, _, turn in played
        ]

    def bar(self, places: dict[int, int], repeat: int | None = None) -> TypedBar:
        """Returns the bar that is played at these places, which are given by turn."""
        signs = self._signs[min(places.values())]
        is_double = signs.barline.startswith(("light-", "heavy-"))
        return TypedBar({turn: self._played[place] for turn, place in places.items()}, repeat, is_double=is_double)

    def repeat_from(self, first: int) -> list[TypedBar]:
        """Returns the bars of the repeat that opens at a place, with its endings, or none."""
        starts = self._starts(first)
        if len(starts) < 2 or any(start in self._tied_into for start in starts):
            return []
        shared, second = self._shared_bars(starts), starts[1]
        is_plain = len(starts) == 2 and first + shared == second and second + shared not in self._tied_into
        if not is_plain:
            shared = next((count for count in range(shared, 0, -1) if self._can_fork(starts, count)), 0)
        if not shared:
            return []
        body = self._run(dict(enumerate(starts, 1)), shared, first)
        body[0].opens_repeat, body[-1].closes_repeat = True, is_plain
        return body if is_plain else body + self._endings(starts, shared)

    def _starts(self, first: int) -> list[int]:
        """Returns a place, and those at which one repeat sign after another leads back to its bar."""
        starts = [first]
        returns = self._returns[bisect.bisect_right(self._returns, first) :]
        for arrival, following in itertools.pairwise([*returns, len(self._order)]):
            is_same_repeat = self._signs[arrival - 1].times and self._order[arrival] == self._order[returns[0]]
            if not is_same_repeat or self._order[first] not in self._order[arrival:following]:
                break
            starts.append(self._order.index(self._order[first], arrival))
        return starts

    def _shared_bars(self, starts: Sequence[int]) -> int:
        """Returns with how many of the same bars all turns begin."""
        turns = [self._music[start:end] for start, end in itertools.pairwise([*starts, None])]
        same = (row.count(row[0]) == len(row) for row in zip(*turns, strict=False))
        return sum(itertools.takewhile(bool, same))

    def _can_fork(self, starts: Sequence[int], shared: int) -> bool:
        """Returns whether endings can begin after so many bars: each has a bar of its own, and no tie leads to it."""
        forks = [start + shared for start in starts]
        if any(
            fork >= end or fork in self._tied_into
            for fork, end in zip(forks, [*starts[1:], len(self._order)], strict=True)
        ):
            return False
        return not self._signs[forks[-1]].forward

    def _endings(self, starts: Sequence[int], shared: int) -> list[TypedBar]:
        spans = {turn: (start + shared, end) for turn, (start, end) in enumerate(itertools.pairwise(starts), 1)}
        endings = []
        for music, turns in itertools.groupby(spans, lambda turn: self._music[slice(*spans[turn])]):
            endings.append(self._run({turn: spans[turn][0] for turn in turns}, len(music), starts[0]))
        fork = starts[-1] + shared
        endings.append(self._run({len(starts): fork}, self._bracketed_bars(fork, len(endings[-1])), starts[0]))
        for ending in endings:
            ending[0].ending = tuple(ending[0].turns)
            # A double barline ends an ending.
            for bar in ending:
                bar.is_double = False
            ending[-1].closes_repeat = ending is not endings[-1]
        endings[-1][-1].is_double = True
        return list(itertools.chain(*endings))

    def _bracketed_bars(self, fork: int, bars_of_earlier_ending: int) -> int:
        """Returns the length of a last ending: that of the score's own bracket, if it is about as long as the other."""
        signs = self._signs[fork : fork + bars_of_earlier_ending + 1]
        return next((count for count, bar in enumerate(signs, 1) if bar.closes_ending), 1)

    def _run(self, starts: dict[int, int], length: int, repeat: int) -> list[TypedBar]:
        return [self.bar({turn: start + step for turn, start in starts.items()}, repeat) for step in range(length)]
