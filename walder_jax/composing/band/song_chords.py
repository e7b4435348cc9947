"""The chords of a new song, drawn from the pop progressions. Triads are numbered as there, from the tonic."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.blues import BLUES_BARS, blues_chart
from data_pipeline.music.harmonies import BLUES, JAZZ, POP
from data_pipeline.music.melody_chords import Floats
from data_pipeline.music.pop_harmony import scores_of_the_next_triad
from data_pipeline.music.pop_progressions import HALVES, MINOR, NUMERALS, SectionPlan, triads_of
from data_pipeline.requests.sections import Section
from walder_jax.composing.band.song_lines import LINE_BARS, Line, Name


class _Palette(NamedTuple):
    """The chords that a section may open with, go on with, end on if it stays open, and close from."""

    first: str
    inner: str
    open_end: str
    cadence: str


# By harmony, in a major and in a minor key.
_PALETTES = {
    POP: (
        _Palette("I IV vi ii", "I ii iii IV V vi bVII II III iv", "IV V", "IV V bVII"),
        _Palette("i bIII iv bVI", "i bIII iv v V bVI bVII", "V bVI bVII", "iv V bVII"),
    ),
    JAZZ: (
        _Palette("I IV vi ii", "I ii iii IV V vi II III VI iv", "V", "V"),
        _Palette("i iv bVI", "i bIII iv V bVI bVII", "V", "V"),
    ),
    BLUES: (_Palette("I IV", "I IV V", "V", "IV V"), _Palette("i iv", "i iv V bVI bVII", "V", "iv V")),
}
# In a major and in a minor key, a chord from outside it must go on to one of these.
_RESOLUTIONS = ({"II": "V IV ii", "III": "vi IV", "VI": "ii II", "iv": "I", "bVII": "IV I"}, {"V": "i bVI"})
_CANDIDATES = 12
_TEMPERATURE_OF_AN_OPENING, _ODDS_OF_THE_SAME_OPENING = 1.5, 0.3
# In bars.
_LONGEST_CHORD, _BARS_FOR_FOUR_CHORDS, _BARS_TO_SHOW_THE_KEY = 2, 8, 4

# The triads of each line that has been heard.
_Known = Mapping[Name, Sequence[int]]


def song_triads(
    sections: Sequence[Section], lines: Sequence[Sequence[Line]], is_minor: bool, harmony: str, rng: np.random.Generator
) -> list[int]:
    """Returns a triad for each half bar. Each section gets the likeliest of a few draws that have the fewest faults."""
    known: dict[Name, Sequence[int]] = {}
    song: list[int] = []
    for section, own in zip(sections, lines, strict=True):
        if harmony == BLUES and section.bars == BLUES_BARS:
            song += [choices[0] for choices in blues_chart(is_minor) for _ in range(HALVES)]
            continue
        if not all(line.name in known for line in own):
            writer = _Writer(SectionPlan(own[0].kind, is_minor, section.bars), section.closes, harmony, rng)
            # The first chord is drawn once for all candidates, or the tonic would always win.
            first = writer.opening(song)
            draws = (writer.draw(first, own, known) for _ in range(_CANDIDATES))
            best = min(draws, key=lambda draw: (_faults(draw.triads, writer.plan, song), -draw.score))
            known |= best.by_line
        song += [triad for line in own for triad in known[line.name]]
    return song


class _Draw(NamedTuple):
    triads: list[int]
    by_line: _Known
    score: float


class _Writer(NamedTuple):
    """Draws the chords of one section, which may be one that `closes` on the tonic."""

    plan: SectionPlan
    closes: bool
    harmony: str
    rng: np.random.Generator

    @property
    def palette(self) -> _Palette:
        return _PALETTES[self.harmony][self.plan.is_minor]

    def opening(self, song: Sequence[int]) -> int:
        """Draws a chord to open with. It is not the last of the `song` so far, and seldom its first."""
        choices = [triad for triad in triads_of(self.palette.first) if triad not in song[-1:]]
        odds = np.exp(scores_of_the_next_triad((), self.plan, self.harmony)[choices] / _TEMPERATURE_OF_AN_OPENING)
        odds[np.isin(choices, song[:1])] *= _ODDS_OF_THE_SAME_OPENING
        return self._pick(choices, odds)

    def draw(self, first: int, lines: Sequence[Line], known: _Known) -> _Draw:
        """Draws the triads of the lines. One that has been heard keeps its own."""
        triads: list[int] = []
        by_line, total = dict(known), 0.0
        for line in lines:
            for half in range(HALVES * line.bars):
                scores = scores_of_the_next_triad(triads, self.plan, self.harmony)
                choices = [by_line[line.name][half]] if line.name in by_line else self._choices(triads, first)
                triads.append(self._pick(choices, np.exp(scores[choices])))
                total += scores[triads[-1]]
            by_line[line.name] = triads[-HALVES * line.bars :]
        return _Draw(triads, by_line, total)

    def _choices(self, before: Sequence[int], first: int) -> list[int]:
        """Returns the triads that may come next. The last bar has one chord, since the tune comes to rest there."""
        left = HALVES * self.plan.bars - len(before)
        if left < HALVES:
            return [before[-1]]
        if left == HALVES:
            return [MINOR * self.plan.is_minor] if self.closes else triads_of(self.palette.open_end)
        if self.closes and left == HALVES + 1:
            return triads_of(self.palette.cadence)
        return triads_of(self.palette.inner) if before else [first]

    def _pick(self, choices: Sequence[int], odds: Floats) -> int:
        return int(self.rng.choice(choices, p=odds / odds.sum()))


def _faults(triads: Sequence[int], plan: SectionPlan, song: Sequence[int]) -> int:
    """Counts what would make a section dull or odd, after the `song` so far."""
    fewest = min(plan.bars, 4 if plan.bars >= _BARS_FOR_FOUR_CHORDS else 3)
    has_few_chords = len(set(triads)) < fewest
    runs = [(NUMERALS[triad], len(list(halves))) for triad, halves in itertools.groupby(triads)]
    stands_still = max(halves for _, halves in runs) > HALVES * _LONGEST_CHORD
    leaves_a_chord_unresolved = any(
        other not in _RESOLUTIONS[plan.is_minor].get(one, other).split()
        for (one, _), (other, _) in itertools.pairwise(runs)
    )
    holds_a_late_chord_over = any(
        triads[half - 1] != triads[half] == triads[half + 1] for half in range(1, len(triads) - 1, HALVES)
    )
    hides_the_key = not song and MINOR * plan.is_minor not in triads[: HALVES * _BARS_TO_SHOW_THE_KEY]
    opening = triads[: HALVES * LINE_BARS]
    opens_like_the_song = opening == song[: len(opening)]
    return sum(
        [
            has_few_chords,
            stands_still,
            leaves_a_chord_unresolved,
            holds_a_late_chord_over,
            hides_the_key,
            opens_like_the_song,
        ]
    )
