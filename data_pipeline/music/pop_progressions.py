"""Which chord comes next in a section of a pop song, from counts over many songs.

A section has a triad for each half bar. Triad 0 to 11 is the major one that many semitones above the tonic, and 12 to
23 are the minor ones. Each half bar makes a move: it holds its chord, follows the loop that the section has been
playing, or changes to another chord. The counts say how often each move is made, and where a change goes.

`pop_progressions.tsv` has a line for each context, with the count of each outcome there.
`python -m benchmarks.progressions --table` prints it.
"""

import dataclasses
import enum
import functools
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import NamedTuple

import numpy as np

from data_pipeline.errors import DataError
from data_pipeline.music.melody_chords import TRIADS, Floats

TABLE, HEADER = "pop_progressions.tsv", "pop progressions, format 1"
MINOR = 12
HALVES = 2
NO_TRIAD = -1
# In half bars: the lengths of loops, of which the first that fits best is taken, and how far back a loop is compared.
LOOPS, _COMPARED = (16, 8, 4, 2), 8
# In half bars: the length of a phrase, which is also the furthest that a context looks back for a change.
_PHRASE = 8
_MOST_MISSES_TOLD_APART = 2
_MAJOR_NUMERALS = ("I", "bII", "II", "bIII", "III", "IV", "bV", "V", "bVI", "VI", "bVII", "VII")
NUMERALS = (*_MAJOR_NUMERALS, *map(str.lower, _MAJOR_NUMERALS))

Context = tuple[str | int, ...]


class Move(enum.IntEnum):
    HOLD, LOOP, CHANGE = range(3)


class SectionPlan(NamedTuple):
    """What is known of a section before its chords are. `kind` is verse, chorus, bridge and so on."""

    kind: str
    is_minor: bool
    bars: int


class SectionChords(NamedTuple):
    """A section with the triad of each half bar."""

    plan: SectionPlan
    triads: tuple[int, ...]


class Situation(NamedTuple):
    """All that the next chord depends on. Each list of contexts runs from the widest to the narrowest.

    Attributes:
      held, looped: the triads that those two moves give, or `NO_TRIAD`.
      moves: the contexts of the move.
      steps, places: those of a change, by the chords before it and by where it comes.
    """

    held: int
    looped: int
    moves: tuple[Context, ...]
    steps: tuple[Context, ...]
    places: tuple[Context, ...]


def triads_of(numerals: str) -> list[int]:
    """Returns the triads of a text such as "I V vi IV"."""
    return [NUMERALS.index(numeral) for numeral in numerals.split()]


def situation_after(before: Sequence[int], plan: SectionPlan, loops: Sequence[int] = LOOPS) -> Situation:
    """Returns the situation of the half bar that follows these triads of a section."""
    now = len(before)
    held = before[-1] if before else NO_TRIAD
    recent = before[-_PHRASE:][::-1]
    held_for, earlier = next(
        ((back, each) for back, each in enumerate(recent) if each != held), (len(recent), NO_TRIAD)
    )
    length, misses = _loop(before, loops)
    looped = before[-length] if length else NO_TRIAD
    loop = "none" if not length else "holds" if looped == held else "moves"
    place = _place(now, plan.bars)
    any_move = "move", loop, now % HALVES
    in_its_loop = *any_move, min(misses, _MOST_MISSES_TOLD_APART), length
    in_its_place = *in_its_loop, place
    # Times of 1, of 2 to 3, of 4 to 7 and of more half bars are told apart.
    after_its_time = *in_its_place, held_for.bit_length()
    mode = "minor" if plan.is_minor else "major"
    return Situation(
        held,
        looped if loop == "moves" else NO_TRIAD,
        moves=(any_move, in_its_loop, in_its_place, after_its_time, (*after_its_time, now % _PHRASE)),
        steps=(("to", mode), ("after", mode, held), ("after", mode, held, earlier)),
        places=(("to", mode), ("at", mode, place), ("at", mode, place, plan.kind)),
    )


def _loop(before: Sequence[int], loops: Sequence[int]) -> tuple[int, int]:
    """Returns the length of the loop that the last chords follow best, or 0, and how many of them depart from it."""
    now = len(before)
    misses = {
        length: sum(before[half] != before[half - length] for half in range(max(length, now - _COMPARED), now))
        for length in loops
        if length <= now
    }
    return min(misses.items(), key=lambda loop: loop[1], default=(0, 0))


def _place(half: int, bars: int) -> str:
    if half == 0:
        return "first"
    if half >= HALVES * (bars - 1):
        return "last"
    if half >= HALVES * (bars - 2):
        return "closing"
    return "opening" if half % _PHRASE == 0 else "inner"


@dataclasses.dataclass(frozen=True, eq=False)
class Progressions:
    """The counts of each outcome in each context, and two settings that were chosen on the validation songs.

    Attributes:
      smoothing: a narrow context is taken to have this many more counts, shared out as in the wider one.
      familiarity: how many times likelier a change goes to a chord that the section has had.
      loops: the lengths, in half bars, of those that it looks for.
    """

    counts: Mapping[Context, Mapping[int, int]]
    smoothing: float = 300
    familiarity: float = 2
    loops: Sequence[int] = LOOPS
    _known: dict[tuple[Context, ...], Floats] = dataclasses.field(default_factory=dict, init=False, repr=False)

    def next_triad(self, before: Sequence[int], plan: SectionPlan) -> Floats:
        """Returns the probability of each triad in the half bar that follows these."""
        held, looped, moves, steps, places = situation_after(before, plan, self.loops)
        # Steps and places are taken as separate evidence, so what they share must count only once.
        odds = self.shares(steps, TRIADS) * self.shares(places, TRIADS) / self.shares(steps[:1], TRIADS)
        odds[list(set(before))] *= self.familiarity
        by_move = self.shares(moves, len(Move))
        taken = {triad: by_move[move] for move, triad in ((Move.HOLD, held), (Move.LOOP, looped)) if triad != NO_TRIAD}
        odds[list(taken)] = 0
        odds *= by_move[Move.CHANGE] / odds.sum()
        odds[list(taken)] = list(taken.values())
        return odds / odds.sum()

    def shares(self, contexts: tuple[Context, ...], outcomes: int) -> Floats:
        """Returns the probability of each outcome in the last of some ever narrower contexts."""
        if not contexts:
            return np.full(outcomes, 1 / outcomes)
        if contexts not in self._known:
            counts = self.smoothing * self.shares(contexts[:-1], outcomes)
            for outcome, count in self.counts.get(contexts[-1], {}).items():
                counts[outcome] += count
            self._known[contexts] = counts / counts.sum()
        return self._known[contexts]

    def table(self) -> str:
        """Returns the counts as the text that `of_table` reads."""
        lines = []
        for context, row in self.counts.items():
            cells = " ".join(f"{outcome}:{count}" for outcome, count in sorted(row.items()))
            lines.append(f"{' '.join(map(str, context))}\t{cells}")
        return "\n".join([HEADER, *sorted(lines), ""])

    @classmethod
    def of_table(cls, text: str) -> "Progressions":
        """Returns the progressions of a table."""
        header, *lines = text.splitlines()
        if header != HEADER:
            raise DataError(f'{TABLE} does not begin with "{HEADER}". Install walder-jax again.')
        counts = {}
        for words, row in (line.split("\t") for line in lines):
            context = tuple(word if word.isalpha() else int(word) for word in words.split())
            counts[context] = {int(outcome): int(count) for outcome, count in (cell.split(":") for cell in row.split())}
        return cls(counts)


@functools.cache
def shipped_progressions() -> Progressions:
    """Returns those that were learnt from the training songs of `billboard`."""
    return Progressions.of_table(resources.files(__package__).joinpath(TABLE).read_text("utf-8"))
