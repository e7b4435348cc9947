"""Counts the progressions of the training songs of `billboard`, and scores held-out songs beside a bigram.

python -m benchmarks.progressions --split=test
python -m benchmarks.progressions --table > data_pipeline/music/pop_progressions.tsv
"""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from absl import flags

from data_pipeline.datasets.billboard import Song, read_billboard
from data_pipeline.music.melody_chords import TRIADS, Floats
from data_pipeline.music.pop_progressions import (
    HALVES,
    LOOPS,
    NO_TRIAD,
    Context,
    Move,
    Progressions,
    SectionPlan,
    shipped_progressions,
    situation_after,
)
from data_pipeline.results.tables import markdown_table
from launch.common import cli, inputs

FLAGS = flags.FlagValues()
flags.DEFINE_bool("table", False, "Print the table of counts.", flag_values=FLAGS)
flags.DEFINE_bool("tune", False, "Score the validation songs under other settings.", flag_values=FLAGS)
flags.DEFINE_enum("split", "valid", ["valid", "test"], "The held-out songs.", flag_values=FLAGS)
inputs.define_reading_flags(FLAGS)

# What fewer songs have is left out, so that the table holds nothing of any one song.
FEWEST_SONGS = 3
_SMOOTHINGS, _FAMILIARITIES = (3, 10, 30, 100, 300, 1000), (1, 2, 3)
_KINDS = ("verse", "chorus", "bridge")

Predictor = Callable[[Sequence[int], SectionPlan], Floats]
# From the triads so far, the plan and the next triad, to the outcome that each context sees.
Observer = Callable[[Sequence[int], SectionPlan, int], Iterable[tuple[Context, int]]]


def observations(
    before: Sequence[int], plan: SectionPlan, triad: int, loops: Sequence[int] = LOOPS
) -> Iterator[tuple[Context, int]]:
    """Yields what the shipped model learns from one half bar."""
    held, looped, moves, steps, places = situation_after(before, plan, loops)
    move = Move.HOLD if triad == held else Move.LOOP if triad == looped else Move.CHANGE
    if before:
        yield from ((context, int(move)) for context in moves)
    if move == Move.CHANGE:
        yield from ((context, triad) for context in {*steps, *places})


def learn(songs: Sequence[Song], observe: Observer = observations, fewest_songs: int = FEWEST_SONGS) -> Progressions:
    """Returns the counts of all that at least `fewest_songs` have."""
    times: collections.Counter[tuple[Context, int]] = collections.Counter()
    in_songs: collections.Counter[tuple[Context, int]] = collections.Counter()
    for song in songs:
        seen = [each for half_bar in _half_bars([song]) for each in observe(*half_bar)]
        times.update(seen)
        in_songs.update(set(seen))
    counts: dict[Context, dict[int, int]] = collections.defaultdict(dict)
    for (context, outcome), count in times.items():
        if in_songs[context, outcome] >= fewest_songs:
            counts[context][outcome] = count
    return Progressions(dict(counts))


def nats_a_bar(predict: Predictor, songs: Sequence[Song], kind: str = "") -> float:
    """Returns the negative log-likelihood of the sections of a kind, or of all."""
    chosen = (half_bar for half_bar in _half_bars(songs) if kind in ("", half_bar[1].kind))
    return -HALVES * float(np.mean([np.log(predict(before, plan)[triad]) for before, plan, triad in chosen]))


def bigram(splits: dict[str, list[Song]], facts: int) -> Predictor:
    """Returns a bigram that keeps all counts, and is smoothed on the validation songs.

    It knows so many `facts` of these: the mode, the last triad, the half of the bar and the kind of section.
    """

    def contexts(before: Sequence[int], plan: SectionPlan) -> tuple[Context, ...]:
        whole = plan.is_minor, before[-1] if before else NO_TRIAD, len(before) % HALVES, plan.kind
        return tuple(whole[: size + 1] for size in range(facts))

    def predict(model: Progressions, before: Sequence[int], plan: SectionPlan) -> Floats:
        return model.shares(contexts(before, plan), TRIADS)

    learnt = learn(splits["train"], lambda before, plan, triad: ((each, triad) for each in contexts(before, plan)), 1)
    choices = (functools.partial(predict, dataclasses.replace(learnt, smoothing=each)) for each in _SMOOTHINGS)
    return min(choices, key=lambda choice: nats_a_bar(choice, splits["valid"]))


def without_loops(songs: Sequence[Song]) -> Predictor:
    """Returns the shipped model, learnt again with no memory of a section but for its last two chords."""
    counts = learn(songs, functools.partial(observations, loops=())).counts
    return Progressions(counts, familiarity=1, loops=()).next_triad


def _half_bars(songs: Sequence[Song]) -> Iterator[tuple[Sequence[int], SectionPlan, int]]:
    for plan, triads in (section for song in songs for section in song.sections):
        yield from ((triads[:half], plan, triad) for half, triad in enumerate(triads))


def main() -> None:
    splits = read_billboard(FLAGS.data_dir, cli.say)
    cli.say(", ".join(f"{len(songs)} songs in {name}" for name, songs in splits.items()))
    if FLAGS.table:
        print(learn(splits["train"]).table(), end="")
    elif FLAGS.tune:
        for smoothing, familiarity in itertools.product(_SMOOTHINGS, _FAMILIARITIES):
            model = Progressions(shipped_progressions().counts, smoothing, familiarity)
            print(f"{smoothing=} {familiarity=}: {nats_a_bar(model.next_triad, splits['valid']):.3f}")
    else:
        models = {
            "A bigram for each mode": bigram(splits, facts=2),
            "The same, told the half of the bar and the kind of section": bigram(splits, facts=4),
            "The table, with no memory beyond two chords": without_loops(splits["train"]),
            "The shipped table": shipped_progressions().next_triad,
        }
        rows = [
            [name, *(f"{nats_a_bar(predict, splits[FLAGS.split], kind):.2f}" for kind in ("", *_KINDS))]
            for name, predict in models.items()
        ]
        print(markdown_table([["Nats a bar", "All sections", *map(str.capitalize, _KINDS)], *rows]))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
