"""A draft for parts that play a figure.

The piece is cut into `stretches` of one chord, and each has the `voicings` that a player can take. The model draws
them as block chords. Each goes to the nearest voicing, which is then broken into the figure of a pattern.
"""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from data_pipeline.music.pieces import NOTE_FIELDS, NUM_PITCHES, TICKS_PER_QUARTER, Ints, Mask, Piece, joined, take
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.music.timing import Bar, seconds
from data_pipeline.requests import figures
from data_pipeline.requests.ensembles import Performer
from data_pipeline.requests.figures import BASS, LEFT, RIGHT, Figure, Stroke, strokes_of
from data_pipeline.requests.patterns import BASSES, Pattern, find_pattern, usual_pattern
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.accompaniment.stretches import Stretch, strokes_in
from walder_jax.composing.accompaniment.voicings import (
    LEFT_HAND,
    Compass,
    Voicings,
    guitar_voicings,
    keyboard_voicings,
)
from walder_jax.composing.drafts.draft import Draft, describe_parts
from walder_jax.composing.jobs.selection import nearest_pitches

# A figure whose onsets would come closer than this on average is played at half its speed.
_QUICKEST_SECONDS = 0.13
# In a bar that a pattern does not suit, this one takes its place, or else `block`.
_STAND_INS = {"waltz": "oompah", "oompah": "waltz"}
# In semitones: how far a passing note, any other bass note and the top of a chord easily move.
_STEP, _REACH_OF_THE_BASS, _REACH_OF_THE_TOP = 2, 7, 5
# Against 1 for each semitone from the model's draw: a semitone of a move, one beyond reach, and a line that sticks.
_COST_OF_MOVING, _COST_OF_LEAPING, _COST_OF_STAYING = 0.3, 4.0, 20.0
# Shares of a new part's velocity: for a note of a chord, which must not drown the tune, and for one between beats.
_IN_A_CHORD, _OFF_THE_BEAT = 0.88, 0.92


class Accompanist(NamedTuple):
    """An added part that plays a figure, and the track of each hand. Only a piano's are two."""

    performer: Performer
    right_track: int
    left_track: int

    def track_of(self, hand: int) -> int:
        """Returns the track of the RIGHT or the LEFT hand."""
        return self.right_track if hand == RIGHT else self.left_track


class _Chain(NamedTuple):
    """Voicings that follow one another: a player's chords, or the notes of a walking line."""

    accompanist: Accompanist
    voicings: list[Voicings]


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class FigureDraft(Draft):
    """The notes of the `plain` draft at their quantised times, and after them the block chords of the `chains`."""

    plain: Draft
    chains: tuple[_Chain, ...]

    def with_sampled_notes(self, pitch: Ints, new: Piece) -> tuple[Piece, Mask]:
        """Returns the source with the figures and the `new` notes of other parts, and a mask of its kept notes."""
        drawn = iter(pitch[~self.kept].tolist())
        notes = [note for chain in self.chains for note in _played(chain, _nearest_options(chain.voicings, drawn))]
        broken = _without_overlaps(_piece_of(notes))
        piece, kept = self.plain.with_sampled_notes(self.plain.piece.pitch, joined(broken, new))
        # The figures' notes came with a percentage in place of a velocity.
        own, velocity = slice(kept.sum(), kept.sum() + len(broken)), piece.velocity.copy()
        velocity[own] = np.clip(velocity[own] * broken.velocity // 100, 1, 127)
        return dataclasses.replace(piece, velocity=velocity), kept


def with_figures(
    draft: Draft, accompanists: Sequence[Accompanist], stretches: Sequence[Stretch], wishes: Wishes
) -> FigureDraft:
    """Returns a draft that also adds these parts. Raises ConstraintError if the pattern or a chord does not suit."""
    band = [each.performer for each in accompanists]
    chains = [chain for each in accompanists for chain in _chains(draft, each, band, stretches, wishes)]
    drawn = [(chain, each, column) for chain in chains for each in chain.voicings for column in _drawn_columns(each)]
    blocks = _piece_of(
        [(chain.accompanist.track_of(v.hands[c]), v.options[0, c], v.start, v.end, 1) for chain, v, c in drawn]
    )
    allowed = np.zeros((len(draft.piece) + len(blocks), NUM_PITCHES), bool)
    for row, (_, voicings, column) in enumerate(drawn, len(draft.piece)):
        allowed[row, voicings.options[:, column]] = True
    # The model has learnt chords from keyboards, and low lines from cellos.
    lines = {each.left_track for each in accompanists if not each.performer.plays_chords}
    added = [part._replace(role="cello" if part.track in lines else "keyboard") for part in describe_parts(blocks)]
    quantised = joined(draft.quantised, blocks)
    changes: dict[str, Any] = {
        "piece": dataclasses.replace(quantised, arrangement=draft.piece.arrangement),
        "quantised": quantised,
        "parts": tuple(sorted([*draft.parts, *added], key=lambda part: part.writer is not None)),
        "kept": np.pad(draft.kept, (0, len(blocks))),
        "allowed": allowed,
        "tied": None if draft.tied is None else np.pad(draft.tied, (0, len(blocks))),
    }
    return FigureDraft(**vars(draft) | changes, plain=draft, chains=tuple(chains))


def _chains(
    draft: Draft, accompanist: Accompanist, band: Sequence[Performer], stretches: Sequence[Stretch], wishes: Wishes
) -> list[_Chain]:
    """Returns the voicings of one player: a chain for the left hand or for both, and any for the right hand alone."""
    performer, a_tick = accompanist.performer, _seconds_a_tick(draft)
    bass_range = LEFT_HAND if performer.plays_chords else (performer.usual[0], performer.usual[1] + _REACH_OF_THE_BASS)
    compass = Compass(nearest_pitches(wishes.pitches([draft.piece]), *performer.limits), bass_range, draft.key.scale)
    # A bass plays along with the first part that has chords.
    leader = next((each for each in (performer, *band) if each.plays_chords), performer)
    pattern, has_bassist = _pattern_for(leader, draft, stretches, wishes), any(each.name in BASSES for each in band)

    @functools.cache
    def figures_in(metre: figures.Metre) -> list[Figure]:
        bar = Bar(0, 0, 0, metre)
        shares = (_share_of(performer, figure, has_bassist) for figure in _suited(pattern, metre))
        return [figures.with_density(_playable(figure, bar, a_tick), bar, wishes.density or 1) for figure in shares]

    voice = guitar_voicings if performer.name == "Guitar" else keyboard_voicings
    by_first_hand = collections.defaultdict(list)
    for stretch in stretches:
        if not len(compass.having(stretch.tones)):
            remedy = "Widen `pitch_range` or `scale`, or change `chords`."
            raise draft.refusal(stretch.start, f"no note of the chord is left for {performer.name}. {remedy}")
        in_turn = figures_in(stretch.bar.metre)
        figure = in_turn[(stretch.bar.number - 1) % len(in_turn)]
        strokes = tuple(_with_accents(strokes_in(stretch, figure), stretch.bar))
        for voicings in voice(stretch, figure, strokes, compass) if strokes else ():
            by_first_hand[voicings.hands[0]].append(voicings)
    return [_Chain(accompanist, voicings) for voicings in by_first_hand.values()]


def _pattern_for(performer: Performer, draft: Draft, stretches: Sequence[Stretch], wishes: Wishes) -> Pattern:
    """Returns the pattern that is wished for, or the usual one. It must suit the metre that most bars have."""
    bars = list(dict.fromkeys(stretch.bar for stretch in stretches))
    counts = collections.Counter(bar.metre for bar in bars)
    bar = max(bars, key=lambda bar: counts[bar.metre])
    if wishes.pattern is None:
        tempo = 60 / (_seconds_a_tick(draft) * TICKS_PER_QUARTER)
        return usual_pattern(performer, bar, tempo, draft.swing != STRAIGHT, draft.quantised.start)
    if cause := (pattern := find_pattern(wishes.pattern)).why_unsuited(bar.metre):
        raise draft.refusal(bar.start, cause)
    return pattern


def _seconds_a_tick(draft: Draft) -> float:
    piece, quantised = draft.piece, draft.quantised
    played = np.ptp(seconds(piece.arrangement, [piece.start.min(), piece.end.max()]))
    return float(played / (quantised.end.max() - quantised.start.min()))


def _suited(pattern: Pattern, metre: figures.Metre) -> tuple[Figure, ...]:
    """Returns the pattern's bars in a metre, or those of another pattern that suits it, or else a held chord."""
    others = map(find_pattern, (_STAND_INS.get(pattern.name, "block"), "block"))
    held = figures.held_chord(0, figures.bar_length(metre))
    return next((bars for each in (pattern, *others) if (bars := each.figures(metre))), (held,))


def _share_of(performer: Performer, figure: Figure, has_bassist: bool) -> Figure:
    """Returns what a performer plays of a figure. A single line is given as a left hand."""
    left, right = strokes_of(figure, LEFT), strokes_of(figure, RIGHT)
    if performer.name in BASSES:
        return figures.as_line(strokes_of(figure, BASS) or left)
    if not performer.plays_chords:
        return figures.as_line(left + right)
    # A guitar has no fingers to spare for a walking line, so it strums on each of its notes.
    if performer.name == "Guitar" and figures.walks(figure):
        return tuple(each for stroke in left for each in figures.held_chord(stroke.start, stroke.end))
    # Two lines that walk at once would tread on each other.
    if has_bassist and figures.walks(figure):
        left = (Stroke(left[0].start, left[-1].end, LEFT, 0),)
    return left + right


def _playable(figure: Figure, bar: Bar, seconds_a_tick: float) -> Figure:
    while 1 < len(figures.onsets_of(figure)) > bar.full_length * seconds_a_tick / _QUICKEST_SECONDS:
        figure = figures.with_density(figure, bar, 0.5)
    return figure


def _with_accents(strokes: Figure, bar: Bar) -> Iterator[Stroke]:
    sizes = collections.Counter((stroke.start, stroke.hand) for stroke in strokes)
    for stroke in strokes:
        share = _IN_A_CHORD if sizes[stroke.start, stroke.hand] > 1 else 1
        share *= _OFF_THE_BEAT if (stroke.start - bar.downbeat) % bar.beat else 1
        yield stroke._replace(loudness=stroke.loudness * share)


def _drawn_columns(voicings: Voicings) -> list[int]:
    """Returns the columns that the model draws: in each hand, those that lie above the one before in every option."""
    columns = [0]
    for column, hand in enumerate(voicings.hands[1:], 1):
        is_above = (voicings.options[:, column] > voicings.options[:, columns[-1]]).all()
        columns += [column] * bool(hand != voicings.hands[columns[-1]] or is_above)
    return columns


def _nearest_options(chain: Sequence[Voicings], drawn: Iterator[int]) -> list[Ints]:
    """Returns the option of each voicing that is nearest the model's pitches, with no awkward move between two.

    A strain that repeats takes the options of its first hearing. Only its passing notes may lead elsewhere.
    """
    costs = []
    for voicings in chain:
        options = voicings.options[:, _drawn_columns(voicings)]
        costs.append(voicings.costs + np.abs(options - np.array([[next(drawn) for _ in options[0]]])).sum(1))
    first_taken: dict[tuple[int, bytes], int] = {}
    for number, (voicings, option) in enumerate(zip(chain, _cheapest_path(chain, costs), strict=True)):
        settled = first_taken.setdefault((voicings.start - voicings.lag, voicings.options.tobytes()), option)
        costs[number] = np.where(np.arange(len(voicings.costs)) == settled, 0, 1 if voicings.is_passing else np.inf)
    return [voicings.options[option] for voicings, option in zip(chain, _cheapest_path(chain, costs), strict=True)]


def _cheapest_path(chain: Sequence[Voicings], costs: Sequence[Any]) -> list[int]:
    """Returns the Viterbi path: an option of each voicing, with the least sum of these costs and those of moving."""
    totals, parents = costs[0], []
    for (before, after), own in zip(itertools.pairwise(chain), costs[1:], strict=True):
        paths = totals[:, None] + _cost_of_moving(before, after)
        totals = paths.min(0) + own
        parents.append(paths.argmin(0))
    path = [int(totals.argmin())]
    for parent in reversed(parents):
        path.append(int(parent[path[-1]]))
    return path[::-1]


def _cost_of_moving(before: Voicings, after: Voicings) -> Any:
    """Returns the [before, after] costs of the moves of the bass and of the top."""
    bass = np.abs(np.subtract.outer(before.options[:, 0], after.options[:, 0]))
    top = np.abs(np.subtract.outer(*(each.options[:, len(each.hands) - 1] for each in (before, after))))
    top *= len(before.hands) > 1 and len(after.hands) > 1
    leaps = np.maximum(bass - (_STEP if before.is_passing else _REACH_OF_THE_BASS), 0) + np.maximum(
        top - _REACH_OF_THE_TOP, 0
    )
    return _COST_OF_MOVING * (bass + top) + _COST_OF_LEAPING * leaps + _COST_OF_STAYING * before.must_move * (bass == 0)


def _played(chain: _Chain, options: Sequence[Ints]) -> Iterator[tuple[int, ...]]:
    """Yields the fields of each note, with its loudness in percent as its velocity."""
    for voicings, option in zip(chain.voicings, options, strict=True):
        for stroke, column in voicings.strokes:
            yield (
                chain.accompanist.track_of(stroke.hand),
                option[column],
                stroke.start,
                stroke.end,
                round(100 * stroke.loudness),
            )


def _without_overlaps(notes: Piece) -> Piece:
    """Returns the notes with each ended by the next of its track and pitch. Of two that start together, one stays."""
    notes = take(notes, np.lexsort((notes.end, notes.start, notes.pitch, notes.track)))
    is_struck_again = np.append((np.diff(notes.track) == 0) & (np.diff(notes.pitch) == 0), False)
    end = np.where(is_struck_again, np.minimum(notes.end, np.roll(notes.start, -1)), notes.end)
    order = np.lexsort((notes.pitch, notes.track, notes.start))
    return take(dataclasses.replace(notes, end=end), order[(notes.start < end)[order]])


def _piece_of(notes: Sequence[tuple[int, ...]]) -> Piece:
    return Piece("new", *np.array(notes, np.int64).reshape(-1, len(NOTE_FIELDS)).T)
