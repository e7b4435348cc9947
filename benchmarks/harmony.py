"""Counts the faults and habits of four-part harmonisations, beside Bach's.

python -m benchmarks.harmony
"""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

import jax
import numpy as np
from absl import flags

from data_pipeline import TICKS_PER_QUARTER, Piece, Wishes, load_dataset
from data_pipeline.metrics.four_part import finer_counts, four_part_counts, melodic_intervals
from data_pipeline.music.keys import tonality_of
from data_pipeline.music.pieces import take
from data_pipeline.results.tables import markdown_table
from launch.common import cli, runtime
from walder_jax import Rule, compose, load_model

FLAGS = flags.FlagValues()
flags.DEFINE_string("checkpoint", "pretrained-parts", "A parts model.", flag_values=FLAGS)
flags.DEFINE_enum("split", "test", ["valid", "test"], "Tune on valid, which has none of tunes.abc.", flag_values=FLAGS)
flags.DEFINE_integer("tunes", 8, "How many to take from each of hymns and nottingham.", 1, flag_values=FLAGS)
cli.define_data_flags(FLAGS)

_MOST_QUARTERS = 64
_LOWER_VOICES = {1: "alto", 2: "tenor", 3: "bass"}
_INTERVALS = {"Repeat": [0], "Second": [1, 2], "Third": [3, 4], "Up to a fifth": [5, 6, 7], "Wider": range(8, 13)}
# In ticks, a sixteenth of a quarter: 30 ms at a tempo of 120.
_LOOSENESS = TICKS_PER_QUARTER // 16


def melodies(pieces: Sequence[Piece], count: int) -> list[Piece]:
    """The top lines of `count` pieces, spread over those that end on their tonic. A long one keeps its last bars."""
    tunes = []
    for piece in pieces:
        tune = take(piece, piece.track == 0)
        _, top, bottom = (piece.arrangement.time_signatures or [(0, 4, 4)])[-1]
        bar = 4 * TICKS_PER_QUARTER * top // bottom
        cut = max(tune.end.max() - _MOST_QUARTERS * TICKS_PER_QUARTER, 0) // bar * bar
        tune = take(dataclasses.replace(tune, start=tune.start - cut, end=tune.end - cut), tune.start >= cut)
        is_a_line = (np.sort(tune.start)[1:] >= np.sort(tune.end)[:-1]).all()
        if is_a_line and tune.pitch[tune.start.argmax()] % 12 == tonality_of(piece).tonic:
            arrangement = dataclasses.replace(tune.arrangement, parts=tune.arrangement.parts[:1], chord_symbols=())
            tunes.append(dataclasses.replace(tune, arrangement=arrangement, style=""))
    return tunes[:: max(len(tunes) // count, 1)][:count]


def soprano_of(chorale: Piece) -> Piece:
    """Returns a chorale's top line alone."""
    arrangement = dataclasses.replace(chorale.arrangement, parts=chorale.arrangement.parts[:1])
    return dataclasses.replace(take(chorale, chorale.track == 0), arrangement=arrangement)


def by_hand(tune: Piece, rng: np.random.Generator) -> Piece:
    """The tune with each note a little early or late, and held for 70% to 105% of its length."""
    start = np.maximum(tune.start + rng.normal(0, _LOOSENESS / 1.5, len(tune)).astype(int), 0)
    end = start + ((tune.end - tune.start) * rng.uniform(0.7, 1.05, len(tune))).astype(int)
    return dataclasses.replace(
        tune, start=start, end=end, arrangement=dataclasses.replace(tune.arrangement, spellings=())
    )


def as_written(harmonised: Piece, played: Piece, tune: Piece) -> Piece:
    """A harmonisation of the `played` tune, put back on the written one's beats so that it can be counted."""
    order = np.argsort(tune.start)
    knots = np.append(played.start[order], played.end.max()), np.append(tune.start[order], tune.end.max())
    start, end = (np.rint(np.interp(t, *knots) / 100).astype(int) * 100 for t in (harmonised.start, harmonised.end))
    start[: len(tune)], end[: len(tune)] = tune.start, tune.end
    return dataclasses.replace(harmonised, start=start, end=np.minimum(end, tune.end.max()))


def interval_rows(bach: Sequence[Piece], ours: Sequence[Piece]) -> Iterator[list[str]]:
    """Yields a table of the lower voices' melodic intervals, in percent."""
    yield [f"{len(bach)} chorales", *_INTERVALS]
    semitones = np.abs(np.arange(-12, 13))
    for track, voice in _LOWER_VOICES.items():
        for owner, pieces in (("Bach's", bach), ("Our", ours)):
            shares = melodic_intervals(pieces, track)
            cells = [f"{shares[np.isin(semitones, sizes)].sum():.0f}" for sizes in _INTERVALS.values()]
            yield [f"{owner} {voice}", *cells]


def steps_to_change(bach: Sequence[Piece], others: Sequence[Piece]) -> str:
    """Returns for each lower voice the share of its steps that would have to change for its intervals to be Bach's."""
    shares = []
    for track, voice in _LOWER_VOICES.items():
        differences = melodic_intervals(bach, track) - melodic_intervals(others, track)
        shares.append(f"{voice} {np.abs(differences).sum() / 2:.0f}%")
    return ", ".join(shares)


def main() -> None:
    runtime.configure_process()
    model, params, _ = load_model(FLAGS.checkpoint, cli.say)

    def pieces_of(name: str, split: str) -> Sequence[Piece]:
        return load_dataset(name, "parts", data_dir=FLAGS.data_dir, splits=[split]).select(split)  # type: ignore[return-value]

    def harmonised(tunes: Sequence[Piece], rules: Sequence[Rule] | None) -> list[Piece]:
        samples = compose(model, params, tunes, jax.random.key(0), Wishes(add_voices=3), rules=rules)
        return [sample.piece for sample in samples]

    groups = {name: melodies(pieces_of(name, FLAGS.split), FLAGS.tunes) for name in ("hymns", "nottingham")}
    if FLAGS.split == "test":
        groups["tunes.abc"] = list(load_dataset(str(Path(__file__).with_name("tunes.abc")), "parts").select("all"))  # type: ignore[arg-type]
    written, rng = list(groups.values())[-1], np.random.default_rng(0)
    played = [by_hand(tune, rng) for tune in written]
    rows = {"Bach": pieces_of("jsb16", FLAGS.split)}
    for label, rules in {"default": None, "--norules": ()}.items():
        results = {name: harmonised(tunes, rules) for name, tunes in groups.items()}
        results["by hand"] = list(map(as_written, harmonised(played, rules), played, written))
        rows[f"{label}, all"] = [piece for pieces in results.values() for piece in pieces]
        rows |= {f"{label}, {name}": pieces for name, pieces in results.items()}
        rows[f"{label}, Bach's sopranos"] = harmonised(list(map(soprano_of, rows["Bach"])), rules)
    for count in (four_part_counts, finer_counts):
        table = [[name, len(pieces), *(f"{x:.1f}" for x in count(pieces).values())] for name, pieces in rows.items()]
        print(markdown_table([["", "pieces", *count(rows["Bach"])], *table]), end="\n\n")
    # `jsb16` ties every repeated note, and Bach's scores do not.
    bach, more = ([p for p in pieces_of("chorales", s) if {*p.track} == {0, 1, 2, 3}] for s in (FLAGS.split, "train"))
    ours, as_many = harmonised(list(map(soprano_of, bach)), None), more[:: len(more) // len(bach)][: len(bach)]
    print(markdown_table(list(interval_rows(bach, ours))), end="\n\n")
    print(f"Steps that would have to change in ours: {steps_to_change(bach, ours)}")
    print(f"In as many other chorales by Bach: {steps_to_change(bach, as_many)}")


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
