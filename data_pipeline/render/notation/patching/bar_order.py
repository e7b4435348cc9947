"""Which bars the changed score prints. Repeats and jumps stay where every pass has the same music."""

import collections
import dataclasses
import enum
import itertools
from collections.abc import Hashable, Iterator, Sequence

from data_pipeline.formats.score.endings import Passage, find_passages
from data_pipeline.formats.score.signs import CODA
from data_pipeline.formats.source_score import ParsedScore


class WritingOut(enum.IntEnum):
    """How much is written out where the passes through a bar differ. Each is the remedy if the one before fails."""

    REPEAT = enum.auto()
    REPEAT_AND_JUMPS = enum.auto()
    WHOLE_SCORE = enum.auto()


@dataclasses.dataclass
class PrintedBar:
    """One bar of the changed score.

    Attributes:
      written: its index in the source. Those of an extension count on.
      passes: the played bars that it stands for.
      keeps_repeats, keeps_jumps: its repeat signs and endings stay; its segno, D.C., fine and the like stay.
      opens_repeat: a repeat goes back to it, whether or not the source prints that sign.
      is_copy: the same written bar is printed earlier too.
    """

    written: int
    passes: list[int]
    keeps_repeats: bool = True
    keeps_jumps: bool = True
    opens_repeat: bool = False
    is_copy: bool = False

    def follows(self, other: "PrintedBar") -> bool:
        """Returns whether it comes right after the other in the source."""
        return self.written == other.written + 1


def printed_bars(
    source: ParsedScore, written: Sequence[int], versions: Sequence[Hashable], writing_out: WritingOut
) -> list[PrintedBar]:
    """Returns the bars to print, given the written index and the version of each bar that is played."""
    count = len(source.played)
    if writing_out == WritingOut.WHOLE_SCORE:
        bars = [PrintedBar(index, [played], False, False) for played, index in enumerate(written[:count])]
    else:
        bars = _Folder(source, versions).bars(writing_out == WritingOut.REPEAT, is_extended=len(written) > count)
    bars += [PrintedBar(written[played], [played]) for played in range(count, len(written))]
    seen = set()
    for bar in bars:
        bar.is_copy = bar.written in seen
        seen.add(bar.written)
    return bars


def playing_order_of(bars: Sequence[PrintedBar]) -> list[int]:
    """Returns the order in which the printed bars have to be played."""
    return [index for _, index in sorted((played, index) for index, bar in enumerate(bars) for played in bar.passes)]


class _Folder:
    """Folds played bars back into repeats. A span is a range of played bars."""

    def __init__(self, source: ParsedScore, versions: Sequence[Hashable]) -> None:
        self._signs, self._versions = source.signs, versions
        self._order = [bar.written for bar in source.played]
        self._passages = {passage.start: passage for passage in find_passages(source.signs, source.movements)}

    def bars(self, may_keep_jumps: bool, is_extended: bool) -> list[PrintedBar]:
        bars: list[PrintedBar] = []
        first = 0
        for span in self._sections():
            is_last = span.stop == len(self._order)
            stop = len(self._signs) if is_last else max(self._order[played] for played in span) + 1
            # A player stops at a fine, and would never reach an extension.
            ends_early = is_last and is_extended and (self._order[-1] < stop - 1 or self._signs[-1].jumps)
            kept = self._keeping_jumps(span, range(first, stop)) if may_keep_jumps or self._agrees(span) else None
            bars += self._without_jumps(span) if kept is None or ends_early else kept
            first = stop
        return bars

    def _sections(self) -> Iterator[range]:
        """Yields the shortest spans that no repeat or jump leads out of."""
        order, start = self._order, 0
        highest = list(itertools.accumulate(order, max))
        lowest = list(itertools.accumulate(reversed(order), min))[::-1]
        inside = {index for passage in self._passages.values() for index in range(passage.start + 1, passage.last + 1)}
        for played, (before, index) in enumerate(itertools.pairwise(order), 1):
            is_coda = index != before + 1 and CODA in self._signs[index].marks
            if highest[played - 1] < lowest[played] and index not in inside and not is_coda:
                yield range(start, played)
                start = played
        yield range(start, len(order))

    def _visits(self, span: range) -> Iterator[tuple[range, Passage | None]]:
        """Yields the span of each passage that is played with all its repeats, and of each other bar."""
        played = span.start
        while played < span.stop:
            passage = self._passages.get(self._order[played])
            turns = _all_turns(passage) if passage else []
            if not turns or self._order[played : played + len(turns)] != turns:
                passage, turns = None, [self._order[played]]
            yield range(played, played + len(turns)), passage
            played += len(turns)

    def _keeping_jumps(self, span: range, indices: range) -> list[PrintedBar] | None:
        """Returns the bars with only some repeats written out, or None if a jump leads to bars that differ."""
        passes = self._passes(span)
        printed = {index: [PrintedBar(index, passes[index], opens_repeat=index in self._passages)] for index in indices}
        for visit, passage in self._visits(span):
            if passage and not self._agrees(visit):
                if any(passes[index] != own for index, own in self._passes(visit).items()):
                    return None
                printed |= {index: [] for index in range(passage.start, passage.last + 1)}
                printed[passage.start] = [
                    PrintedBar(index, [played], False, played == passes[index][-1])
                    for played, index in zip(visit, self._order[visit.start :], strict=False)
                ]
        bars = [bar for index in indices for bar in printed[index]]
        return bars if all(self._agrees(bar.passes) for bar in bars) else None

    def _without_jumps(self, span: range) -> Iterator[PrintedBar]:
        for visit, passage in self._visits(span):
            if passage and self._agrees(visit):
                passes = self._passes(visit)
                for index in range(passage.start, passage.last + 1):
                    yield PrintedBar(index, passes[index], True, False, index == passage.start)
            else:
                yield from (PrintedBar(self._order[played], [played], False, False) for played in visit)

    def _passes(self, span: Sequence[int]) -> dict[int, list[int]]:
        passes = collections.defaultdict(list)
        for played in span:
            passes[self._order[played]].append(played)
        return passes

    def _agrees(self, span: Sequence[int]) -> bool:
        return all(len({self._versions[played] for played in passes}) == 1 for passes in self._passes(span).values())


def _all_turns(passage: Passage) -> list[int]:
    """Returns the written bars in the order in which a passage and its endings are played."""
    order: list[int] = []
    for turn in range(1, passage.times + 1):
        order += range(passage.start, passage.endings[0].first if passage.endings else passage.last + 1)
        for ending in [ending for ending in passage.endings if turn in ending.turns][:1]:
            order += range(ending.first, ending.last + 1)
    return order
