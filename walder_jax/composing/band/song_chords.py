"""The chords of a new song, drawn from the pop progressions. Triads are numbered as there, from the tonic."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.pop_harmony import scores_of_the_next_triad
from data_pipeline.music.pop_progressions import HALVES, MINOR, SectionPlan
from data_pipeline.requests.sections import Section
from walder_jax.composing.band.song_lines import Line

_MAJOR_NUMERALS = ("I", "bII", "II", "bIII", "III", "IV", "bV", "V", "bVI", "VI", "bVII", "VII")
_NUMERALS = (*_MAJOR_NUMERALS, *map(str.lower, _MAJOR_NUMERALS))


class _Palette(NamedTuple):
    """The chords that a section may open with, go on with, end on if it stays open, and close from."""

    first: str
    inner: str
    open_end: str
    cadence: str


# By whether the key is minor, and whether the chords get sevenths.
_PALETTES = {
    (False, False): _Palette("I IV vi ii", "I ii iii IV V vi bVII II III iv", "IV V", "IV V bVII"),
    (False, True): _Palette("I IV vi ii", "I ii iii IV V vi II III VI iv", "V", "V"),
    (True, False): _Palette("i bIII iv bVI", "i bIII iv v V bVI bVII", "V bVI bVII", "iv V bVII"),
    (True, True): _Palette("i iv bVI", "i bIII iv V bVI bVII", "V", "V"),
}
# In a major and in a minor key, a chord from outside it must go on to one of these.
_RESOLUTIONS = ({"II": "V IV ii", "III": "vi IV", "VI": "ii II", "iv": "I", "bVII": "IV I"}, {"V": "i bVI"})
_CANDIDATES = 12
_TEMPERATURE_OF_AN_OPENING, _ODDS_OF_THE_SAME_OPENING = 1.5, 0.3
# In bars.
_LONGEST_CHORD, _BARS_FOR_FOUR_CHORDS = 2, 8

_Known = Mapping[tuple[object, ...], Sequence[int]]


def song_triads(
    sections: Sequence[Section],
    lines: Sequence[Sequence[Line]],
    is_minor: bool,
    sevenths: bool,
    rng: np.random.Generator,
) -> list[int]:
    """Returns a triad for each half bar. Each section gets the likeliest of a few draws that have the fewest faults."""
    known: dict[tuple[object, ...], Sequence[int]] = {}
    song: list[int] = []
    for section, own in zip(sections, lines, strict=True):
        if not all(line.name in known for line in own):
            plan = SectionPlan(own[0].kind, is_minor, section.bars)
            first = _first_triad(plan, song, sevenths, rng)
            draws = (_draw(first, plan, section.closes, own, known, sevenths, rng) for _ in range(_CANDIDATES))
            triads, _ = min(draws, key=lambda draw: (_faults(draw[0], plan, song, known), -draw[1]))
            known |= {line.name: triads[_halves(line, own[0])] for line in own}
        song += [triad for line in own for triad in known[line.name]]
    return song


def _first_triad(plan: SectionPlan, song: Sequence[int], sevenths: bool, rng: np.random.Generator) -> int:
    """Draws a chord to open with. It is drawn once for all candidates, or the tonic would always win."""
    choices = [triad for triad in _triads(_PALETTES[plan.is_minor, sevenths].first) if triad not in song[-1:]]
    odds = np.exp(scores_of_the_next_triad((), plan, sevenths)[choices] / _TEMPERATURE_OF_AN_OPENING)
    odds[np.isin(choices, song[:1])] *= _ODDS_OF_THE_SAME_OPENING
    return int(rng.choice(choices, p=odds / odds.sum()))


def _draw(
    first: int,
    plan: SectionPlan,
    closes: bool,
    lines: Sequence[Line],
    known: _Known,
    sevenths: bool,
    rng: np.random.Generator,
) -> tuple[list[int], float]:
    """Returns the triads of a section and their score. A line that has been heard keeps its own."""
    triads: list[int] = []
    heard, total = dict(known), 0.0
    for line in lines:
        for half in range(HALVES * line.bars):
            scores = scores_of_the_next_triad(triads, plan, sevenths)
            choices = _choices(triads, first, plan, closes, _PALETTES[plan.is_minor, sevenths])
            if line.name in heard:
                choices = [heard[line.name][half]]
            odds = np.exp(scores[choices])
            triads.append(int(rng.choice(choices, p=odds / odds.sum())))
            total += scores[triads[-1]]
        heard[line.name] = triads[_halves(line, lines[0])]
    return triads, total


def _choices(before: Sequence[int], first: int, plan: SectionPlan, closes: bool, palette: _Palette) -> list[int]:
    """Returns the triads that may come next. The last bar has one chord, since the tune holds a note there."""
    left = HALVES * plan.bars - len(before)
    if left < HALVES:
        return [before[-1]]
    if left == HALVES:
        return [MINOR * plan.is_minor] if closes else _triads(palette.open_end)
    if closes and left == HALVES + 1:
        return _triads(palette.cadence)
    return _triads(palette.inner) if before else [first]


def _faults(triads: Sequence[int], plan: SectionPlan, song: Sequence[int], known: _Known) -> int:
    """Counts what would make a section dull or odd, after the `song` so far."""
    held = [(triad, len(list(halves))) for triad, halves in itertools.groupby(triads)]
    steps = [(_NUMERALS[one], _NUMERALS[other]) for (one, _), (other, _) in itertools.pairwise(held)]
    opening = triads[: 2 * HALVES]
    faults = [
        len(set(triads)) < min(plan.bars, 4 if plan.bars >= _BARS_FOR_FOUR_CHORDS else 3),
        max(halves for _, halves in held) > HALVES * _LONGEST_CHORD,
        any(other not in _RESOLUTIONS[plan.is_minor].get(one, other).split() for one, other in steps),
        # A chord that comes in mid-bar is meant to move on at the barline.
        any(a != b == c for a, b, c in zip(triads[::2], triads[1::2], triads[2::2], strict=False)),
        # The first section shows the key, and a later one is heard as a change.
        not song and MINOR * plan.is_minor not in triads[: 4 * HALVES],
        opening == song[: len(opening)] and opening not in known.values(),
    ]
    return sum(faults)


def _halves(line: Line, first_line: Line) -> slice:
    begin = HALVES * (line.first - first_line.first)
    return slice(begin, begin + HALVES * line.bars)


def _triads(numerals: str) -> list[int]:
    return [_NUMERALS.index(numeral) for numeral in numerals.split()]
