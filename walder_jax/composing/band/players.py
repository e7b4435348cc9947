"""What each member of a band plays from the first cue to the last, as voicings for the model to choose among."""

import bisect
import collections
import dataclasses
import itertools
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.instruments import Instrument
from data_pipeline.music.intervals import FIFTH, MAJOR_THIRD, OCTAVE
from data_pipeline.music.pitch_names import MIDDLE_C
from data_pipeline.requests.figures import Metre
from data_pipeline.requests.groove_figures import GrooveFigure, Step, Steps, steps_between
from data_pipeline.requests.groove_record import BASS, GUITAR, KEYS, PLAIN, Groove, Repertoire
from walder_jax.composing.accompaniment.accompanists import Accompanist, VoicingSequence, require_a_note_of_the_chord
from walder_jax.composing.accompaniment.chord_voicings import LOWEST_OF_A_CHORD
from walder_jax.composing.accompaniment.voicings import Compass, Voicings
from walder_jax.composing.band import rhythms
from walder_jax.composing.band.answers import cues_to_answer_in, lick_for, lick_voicings
from walder_jax.composing.band.bass import BASS_NOTE, bass_voicings
from walder_jax.composing.band.chords import chord_voicings, sign_of_a_chord
from walder_jax.composing.band.cues import Cue
from walder_jax.composing.band.jazz import basses, chord_players
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.jobs.selection import nearest_pitches

# A way of playing gets each run of cues for which a groove names it, and yields their voicings in order of time.
Way = Callable[[Instrument, Sequence[Cue], np.random.Generator], Iterable[Voicings]]
# By role and name, as `groove_record.WAYS` lists them.
WAYS: dict[tuple[str, str], Way] = {
    (BASS, "walking"): basses.walking,
    (BASS, "boogie"): basses.boogie,
    (BASS, "bossa"): basses.bossa,
    (KEYS, "comping"): chord_players.comping,
    (KEYS, "sparse"): chord_players.sparse,
}

# Shares of the usual velocity, at each energy.
_LOUDNESS = (0.82, 0.95, 1.08)
_LOUDNESS_OF_THE_BASS, _LOUDNESS_OF_A_LEAD_IN, _UNEVENNESS = 1.08, 1.06, 0.025
_HIGHEST_OF_A_BASS = 52
# A left hand plays the line this much higher than a bass would, where a piano is clear.
_LIFT_OF_A_LEFT_HAND = 4
# From this middle pitch on, a guitar plays small shapes on its top strings.
_HIGH_ON_THE_NECK = 59
# A groove's register for the keys suits a tune around A4, and a guitar under them.
_USUAL_MIDDLE_OF_A_TUNE = 69
# In semitones: how far the keys go down without a guitar, and at most. They stop at these pitches, by energy.
_ROOM_OF_A_GUITAR, _MOST_DROP, _LOWEST_MIDDLES_OF_KEYS = 2, 5, (56, 57, 58)


class Player(NamedTuple):
    """One role of a groove, and who has it. A piano has two where its left hand plays the bass."""

    role: str
    accompanist: Accompanist


@dataclasses.dataclass(frozen=True)
class Take:
    """One performance of a groove.

    Attributes:
      draft: the music that the band joins.
      names: those of the players, as in `add_parts`.
      metre: that of most bars.
      has_bass: a player, or a part of the source, has the bass.
      middle_of_the_tune: its median pitch, or 0 for a chart.
    """

    draft: Draft
    groove: Groove
    players: Sequence[Player]
    names: tuple[str, ...]
    metre: Metre
    has_bass: bool
    middle_of_the_tune: int
    swings: bool
    density: float | None
    seed: int

    def sequences(self, cues: Sequence[Cue]) -> Iterator[VoicingSequence]:
        """Yields a sequence for each player, and another for its answers, which move freely from its chords."""
        licks = self._licks(cues)
        for player in self.players:
            own = [self._cue_for(player, cue) for cue in cues]
            answers: list[Voicings | None] = [None] * len(own)
            for index, steps in licks[player.role].items():
                answers[index] = lick_voicings(own[index], steps)
            rng = np.random.default_rng([self.seed, zlib.crc32(player.role.encode())])
            played = list(self._played(player, own, answers, rng))
            answered = [(cue, answer) for cue, answer in zip(own, answers, strict=True) if answer]
            for line in filter(None, (played, answered)):
                yield VoicingSequence(player.accompanist, [_as_loud(player, *each, rng) for each in line])

    def _cue_for(self, player: Player, cue: Cue) -> Cue:
        """Returns a cue with the player's register and compass."""
        instrument, register = player.accompanist.instrument, self.groove.mixes[player.role].register
        middle = register[cue.section.energy - 1]
        lowest, highest = instrument.limits
        has_one_hand = sum(other.accompanist == player.accompanist for other in self.players) > 1
        if player.role == BASS and has_one_hand:
            middle, highest = middle + _LIFT_OF_A_LEFT_HAND, LOWEST_OF_A_CHORD - 1
        elif player.role == BASS:
            highest = _HIGHEST_OF_A_BASS
        elif player.role == KEYS:
            middle = self._register_of_the_keys(cue)
            lowest = max(LOWEST_OF_A_CHORD, middle - OCTAVE, self._floor_of_the_keys(cue))
        # A guitar low on the neck plays its own roots, even beside a bass.
        has_bass = player.role != GUITAR or (self.has_bass and middle >= _HIGH_ON_THE_NECK)
        pitches = nearest_pitches(cue.compass.pitches, lowest, highest)
        compass = Compass(pitches, (middle - FIFTH, middle + FIFTH), cue.compass.scale)
        require_a_note_of_the_chord(self.draft, instrument, cue.stretch, compass)
        return cue._replace(
            stretch=cue.stretch._replace(register=middle, has_bass=has_bass),
            compass=compass,
            band=self.names,
            hands=1 if has_one_hand else 2,
            density=self.density or 1,
        )

    def _register_of_the_keys(self, cue: Cue) -> int:
        """Returns the groove's own over a low guitar. Else the keys go down, to keep under the tune."""
        level = cue.section.energy - 1
        middle = self.groove.mixes[KEYS].register[level]
        if self._low_guitar(cue):
            return middle
        drop = 0 if GUITAR in dict(self.players) else _ROOM_OF_A_GUITAR
        # There is no room under a man's voice.
        if MIDDLE_C <= self.middle_of_the_tune < _USUAL_MIDDLE_OF_A_TUNE:
            drop += _USUAL_MIDDLE_OF_A_TUNE - self.middle_of_the_tune
        lowest_middle = min(middle, _LOWEST_MIDDLES_OF_KEYS[level])
        return max(middle - min(drop, _MOST_DROP), lowest_middle)

    def _floor_of_the_keys(self, cue: Cue) -> int:
        """Returns a pitch over a low guitar's middle, or 0. Jazz voicings would else sink into it, under the tune."""
        guitar = self._low_guitar(cue)
        return guitar + MAJOR_THIRD if guitar and self.groove.mixes[KEYS].voicings != PLAIN else 0

    def _low_guitar(self, cue: Cue) -> int | None:
        """Returns the middle pitch of a guitar that plays low on the neck in a cue, if one does."""
        middle = self.groove.mixes[GUITAR].register[cue.section.energy - 1]
        is_playing = GUITAR in dict(self.players) and self._figures(GUITAR, cue)
        return middle if is_playing and middle < _HIGH_ON_THE_NECK else None

    def _repertoire(self, role: str, cue: Cue) -> Repertoire:
        return self.groove.repertoires[self.groove.written_for(cue.stretch.bar.metre, self.metre)][role]

    def _figures(self, role: str, cue: Cue) -> tuple[GrooveFigure, ...] | str:
        """Returns a role's figures or its way of playing. It only rests if another player has the chords."""
        level = cue.section.energy - 1
        by_energy = self._repertoire(role, cue).by_energy
        others = {player.role for player in self.players} - {role, BASS}
        if any(self._repertoire(other, cue).by_energy[level] for other in others):
            return by_energy[level]
        return next(filter(None, [*by_energy[level:], *reversed(by_energy)]))

    def _played(
        self, player: Player, cues: Sequence[Cue], answers: Sequence[Voicings | None], rng: np.random.Generator
    ) -> Iterator[tuple[Cue, Voicings]]:
        """Yields a player's voicings in order, each with its cue. They leave room for the cue's answer."""
        role, instrument = player.role, player.accompanist.instrument
        kind = self.groove.mixes[role].voicings
        for way, group in itertools.groupby(zip(cues, answers, strict=True), lambda pair: self._way(role, pair[0])):
            pairs = list(group)
            run = [cue for cue, _ in pairs]
            if way:
                yield from _with_their_cues(WAYS[role, way](instrument, run, rng), run)
            elif kind != PLAIN:
                steps = [step for cue, answer in pairs for step in _around(answer, self._steps(role, cue))]
                yield from _with_their_cues(chord_players.jazz_voicings(instrument, run, steps, kind, rng), run)
            else:
                yield from ((cue, each) for cue, answer in pairs for each in self._in_a_figure(player, cue, answer))

    def _way(self, role: str, cue: Cue) -> str | None:
        """Returns the name of a role's way of playing, or None where it has written figures."""
        figures = self._figures(role, cue)
        return figures if isinstance(figures, str) else None

    def _in_a_figure(self, player: Player, cue: Cue, answer: Voicings | None) -> Iterator[Voicings]:
        steps, stretch = _around(answer, self._steps(player.role, cue)), cue.stretch
        if player.role == BASS:
            yield from bass_voicings(cue, steps)
        elif steps:
            # The model hears the chord and the lick one after the other.
            if answer and steps[0].start < answer.stretch.start:
                stretch = stretch._replace(end=answer.stretch.start)
            elif answer:
                stretch = stretch._replace(start=answer.stretch.end)
            yield chord_voicings(player.accompanist.instrument, cue, steps)._replace(stretch=stretch)

    def _steps(self, role: str, cue: Cue) -> Steps:
        """Returns a role's rhythm in a cue. One who rests in a section still joins its lead-in or last chord."""
        figures, repertoire, stretch = self._figures(role, cue), self._repertoire(role, cue), cue.stretch
        if not figures and cue.leads_in:
            figures = repertoire.lead_ins
        if isinstance(figures, str) or not figures:
            is_played = stretch.is_held and cue.following is None and cue.ends_a_section
            return (Step(stretch.start, stretch.end, BASS_NOTE if role == BASS else "x"),) if is_played else ()
        figure = rhythms.figure_for(cue, figures, repertoire, rhythms.chance_for(self.seed, cue, role))
        figure = rhythms.at_density(figure, repertoire, self.density)
        sign = BASS_NOTE if role == BASS else sign_of_a_chord(figure.steps)
        if stretch.is_held:
            return (Step(stretch.start, stretch.end, sign),)
        return rhythms.steps_in(cue, rhythms.playable(figure.over(stretch.bar, cue.place), cue, self.swings), sign)

    def _licks(self, cues: Sequence[Cue]) -> Mapping[str, Mapping[int, Steps]]:
        """Returns each role's answers by the index of their cue. Those who play a figure there take turns."""
        licks: dict[str, dict[int, Steps]] = collections.defaultdict(dict)
        for index in cues_to_answer_in(cues):
            cue = cues[index]
            able = [role for role, _ in self.players if self._can_answer(role, cue)]
            if not able:
                continue
            role = able[cue.phrase % len(able)]
            rng = rhythms.chance_for(self.seed, cue, f"answer {cue.phrase}")
            steps = lick_for(cue, self._repertoire(role, cue).answers, rng)
            if steps and steps == rhythms.playable(steps, cue, self.swings):
                licks[role][index] = steps
        return licks

    def _can_answer(self, role: str, cue: Cue) -> bool:
        return bool(self._figures(role, cue) and not self._way(role, cue) and self._repertoire(role, cue).answers)


def _with_their_cues(played: Iterable[Voicings], cues: Sequence[Cue]) -> Iterator[tuple[Cue, Voicings]]:
    """Yields each voicing with the cue in which it starts."""
    ends = [cue.stretch.end for cue in cues[:-1]]
    for voicings in played:
        yield cues[bisect.bisect_right(ends, voicings.stretch.start)], voicings


def _around(answer: Voicings | None, steps: Steps) -> Steps:
    """Returns the steps that a player has time for before and after an answer."""
    if not answer:
        return steps
    lick = answer.stretch
    return steps_between(steps, 0, lick.start) + tuple(step for step in steps if step.start >= lick.end)


def _as_loud(player: Player, cue: Cue, voicings: Voicings, rng: np.random.Generator) -> Voicings:
    """Returns the voicings at the loudness of their section, with no two strokes quite alike."""
    level = _LOUDNESS[cue.section.energy - 1]
    if player.role == BASS:
        level *= _LOUDNESS_OF_THE_BASS
    if cue.leads_in:
        level *= _LOUDNESS_OF_A_LEAD_IN
    onsets = sorted({stroke.start for stroke, _ in voicings.strokes})
    shares = dict(zip(onsets, rng.normal(level, _UNEVENNESS, len(onsets)).tolist(), strict=True))
    strokes = []
    for stroke, column in voicings.strokes:
        strokes.append((stroke._replace(loudness=stroke.loudness * shares[stroke.start]), column))
    return voicings._replace(strokes=strokes)
