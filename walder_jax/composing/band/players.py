"""What each member of a band plays from the first cue to the last, as voicings for the model to choose among."""

import collections
import dataclasses
import itertools
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.instruments import Instrument
from data_pipeline.music.intervals import FIFTH, OCTAVE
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
_USUAL_MIDDLE_OF_A_TUNE, _LOWEST_MIDDLE_OF_KEYS, _ROOM_OF_A_GUITAR, _MOST_DROP = 69, 56, 2, 5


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
        """Yields each player's voicings, and apart from those any answers."""
        licks = self._licks(cues)
        for player in self.players:
            own = [self._cue_for(player, cue) for cue in cues]
            answers = {
                index: voicings
                for index, steps in licks[player.role].items()
                if (voicings := lick_voicings(own[index], steps))
            }
            rng = np.random.default_rng([self.seed, zlib.crc32(player.role.encode())])
            answered = [(own[index], voicings) for index, voicings in sorted(answers.items())]
            for played in (list(self._played(player, own, answers, rng)), answered):
                if played:
                    yield VoicingSequence(player.accompanist, [_as_loud(player, *each, rng) for each in played])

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
            lowest = max(LOWEST_OF_A_CHORD, middle - OCTAVE)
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
        middle, has_guitar = self.groove.mixes[KEYS].register[level], GUITAR in dict(self.players)
        if has_guitar and self._figures(GUITAR, cue) and self.groove.mixes[GUITAR].register[level] < _HIGH_ON_THE_NECK:
            return middle
        drop = 0 if has_guitar else _ROOM_OF_A_GUITAR
        # There is no room under a man's voice.
        if MIDDLE_C <= self.middle_of_the_tune < _USUAL_MIDDLE_OF_A_TUNE:
            drop += _USUAL_MIDDLE_OF_A_TUNE - self.middle_of_the_tune
        return max(middle - min(drop, _MOST_DROP), min(middle, _LOWEST_MIDDLE_OF_KEYS + level))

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
        self, player: Player, cues: Sequence[Cue], answers: Mapping[int, Voicings], rng: np.random.Generator
    ) -> Iterator[tuple[Cue, Voicings]]:
        """Yields a player's voicings in order, each with its cue."""
        role, instrument = player.role, player.accompanist.instrument
        kind = self.groove.mixes[role].voicings

        def way_of(index: int) -> str:
            figures = self._figures(role, cues[index])
            return figures if isinstance(figures, str) else ""

        for way, group in itertools.groupby(range(len(cues)), way_of):
            indices = list(group)
            if not way and kind == PLAIN:
                for index in indices:
                    yield from (
                        (cues[index], each) for each in self._in_a_figure(player, cues[index], answers.get(index))
                    )
                continue
            run = [cues[index] for index in indices]
            if way:
                played = WAYS[role, way](instrument, run, rng)
            else:
                steps = [step for i in indices for step in _around(answers.get(i), self._steps(role, cues[i]))]
                played = chord_players.jazz_voicings(instrument, run, steps, kind, rng)
            ends = np.array([cue.stretch.end for cue in run[:-1]])
            for voicings in played:
                yield run[np.searchsorted(ends, voicings.stretch.start, "right")], voicings

    def _in_a_figure(self, player: Player, cue: Cue, answer: Voicings | None) -> Iterator[Voicings]:
        steps, stretch = self._steps(player.role, cue), cue.stretch
        if player.role == BASS:
            yield from bass_voicings(cue, steps)
            return
        if steps := _around(answer, steps):
            voicings = chord_voicings(player.accompanist.instrument, cue, steps)
            if answer and steps[0].start < answer.stretch.start:
                # The model hears the chord, and then the lick.
                voicings = voicings._replace(stretch=stretch._replace(end=answer.stretch.start))
            elif answer:
                voicings = voicings._replace(stretch=stretch._replace(start=answer.stretch.end))
            yield voicings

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
        figures = self._figures(role, cue)
        return bool(figures and not isinstance(figures, str) and self._repertoire(role, cue).answers)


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
    strokes = [
        (stroke._replace(loudness=stroke.loudness * shares[stroke.start]), col) for stroke, col in voicings.strokes
    ]
    return voicings._replace(strokes=strokes)
