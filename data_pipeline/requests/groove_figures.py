"""The figures of a groove: a word for each beat, such as "1- -1 5- ->", and how they are laid over bars."""

from collections.abc import Iterable
from typing import NamedTuple

from data_pipeline.errors import DataError
from data_pipeline.music.timing import Bar, beat_of
from data_pipeline.requests.figures import Metre, bar_length

HOLD, REST = "-", "."
_SIGNS_A_BEAT = (1, 2, 3, 4, 6)
_MOST_BARS = 4


class Step(NamedTuple):
    """One note, chord or drum stroke of a figure, with the sign that stands for it."""

    start: int
    end: int
    sign: str


Steps = tuple[Step, ...]


class GrooveFigure(NamedTuple):
    """Some bars in a metre. Times are ticks from its first barline."""

    metre: Metre
    length: int
    steps: Steps

    def over(self, bar: Bar, place: int = 0) -> Steps:
        """Returns its steps in a bar, at the piece's times, when it began `place` such bars earlier.

        A bar of half or twice its own length takes half of it, or takes it twice. Any other cuts it off or goes round.
        """
        own_bar = bar_length(self.metre)
        stretch = 1.0
        if bar.metre[0] == self.metre[0]:
            stretch = bar.full_length / own_bar
        elif suits(self.metre, bar.metre):
            own_bar = bar.full_length
        begun = bar.downbeat - round(place * own_bar % self.length * stretch)
        laid = [
            Step(start + round(step.start * stretch), start + round(step.end * stretch), step.sign)
            for start in range(begun, bar.end, round(self.length * stretch))
            for step in self.steps
        ]
        return steps_between(laid, bar.start, bar.end)


def steps_between(steps: Iterable[Step], start: int, end: int) -> Steps:
    """Returns the steps that sound from `start` to `end`, cut to that time."""
    cut = (Step(max(step.start, start), min(step.end, end), step.sign) for step in steps)
    return tuple(step for step in cut if step.start < step.end)


def suits(written: Metre, metre: Metre) -> bool:
    """Returns whether a player would take the figures of one metre for another: 4/4 for 2/4 or 2/2, or 3/4 for 3/8."""
    if written[0] == metre[0] or {written, metre} == {(4, 4), (2, 2)}:
        return True
    shorter, longer = sorted((written[0], metre[0]))
    return beat_of(written) == beat_of(metre) and longer == 2 * shorter


def read_figure(text: str, metre: Metre, signs: str, whole_bars: bool = True) -> GrooveFigure:
    """Returns the figure of a text that has only these `signs`. Raises DataError with the cause of any fault."""
    beat, bars = beat_of(metre), [bar.split() for bar in text.split("|")]
    beats = bar_length(metre) // beat
    if len(bars) > _MOST_BARS:
        raise DataError(f'"{text}" has {len(bars)} bars. Give at most {_MOST_BARS}')
    if whole_bars and any(len(bar) != beats for bar in bars):
        raise DataError(f'"{text}" needs {beats} words in each bar, one for each beat')
    words = [word for bar in bars for word in bar]
    steps: list[Step] = []
    for number, word in enumerate(words):
        if unknown := sorted(set(word) - {*signs, HOLD, REST}):
            raise DataError(f'"{text}" has the sign {unknown[0]}. Use {" ".join(signs)} {HOLD} or {REST}')
        if len(word) not in _SIGNS_A_BEAT:
            raise DataError(f'"{text}" has {len(word)} signs in one beat. Give 1, 2, 3, 4 or 6')
        for place, sign in enumerate(word, number * len(word)):
            start, end = place * beat // len(word), (place + 1) * beat // len(word)
            if sign not in (HOLD, REST):
                steps.append(Step(start, end, sign))
            elif sign == HOLD and steps and steps[-1].end == start:
                steps[-1] = steps[-1]._replace(end=end)
    if not steps:
        raise DataError(f'"{text}" has no note. Leave it out')
    return GrooveFigure(metre, len(words) * beat, tuple(steps))
