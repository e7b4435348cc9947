"""Measures a drummer on the 4/4 files of groove: its hits, its feel, and how widely its sampled feel spreads.

python -m benchmarks.drum_model --split=test
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from absl import flags

import walder_jax as wj
from data_pipeline import Piece
from data_pipeline.encoding.batches import pack
from data_pipeline.encoding.drums.columns import FIELDS, DrumColumns, drum_batches, drum_columns
from data_pipeline.encoding.drums.grid import OFFSETS, STEPS_A_QUARTER, Playing, as_bits, at_steps
from data_pipeline.encoding.drums.hints import A_FILL, DrumHints, told, untold
from data_pipeline.encoding.drums.passages import Passage, whole_passages
from data_pipeline.music.drum_kit import NUM_DRUMS
from data_pipeline.music.pieces import VELOCITIES
from data_pipeline.music.timing import metres
from data_pipeline.results.tables import markdown_table
from launch.common import cli, inputs
from walder_jax.sampling.drums.plan import free_plan, keeping
from walder_jax.sampling.drums.sampler import sample_drums

FLAGS = flags.FlagValues()
flags.DEFINE_string("checkpoint", "pretrained-drums", "A workdir, or a bundled model.", flag_values=FLAGS)
flags.DEFINE_enum("split", "valid", ["valid", "test"], "The held-out files.", flag_values=FLAGS)
inputs.define_reading_flags(FLAGS)

_BAR, _LANES, _UNROLL = 16, 32, 32
_SAMPLED_BARS, _SPREADS = 16, (1, 0.9, 0)

Rows = list[list[str]]


def in_common_time(pieces: Sequence[Any]) -> list[Piece]:
    return [piece for piece in pieces if all(metre[1:] == (4, 4) for metre in metres(piece.arrangement))]


def as_scored(pieces: Sequence[Piece]) -> list[Passage]:
    return [whole_passages(piece)[0] for piece in pieces]


def only(hints: DrumHints, *names: str) -> DrumHints:
    return told(untold(len(hints.style)), **{name: getattr(hints, name) for name in names})


def read_out(saved: "wj.SavedModel", corpus: Sequence[DrumColumns], result: Callable[..., Any]) -> np.ndarray:
    """Returns `result(model, logits, columns)` for every column, one piece after another."""
    placements = pack([len(columns.first) for columns in corpus], _LANES)
    state, rows = saved.model.initial_state(_LANES), []
    for batch in drum_batches(corpus, placements, _LANES, _UNROLL):
        state, found = _window(saved.model, result, saved.params, state, batch)
        rows.append(np.asarray(found))
    whole = np.concatenate(rows)
    return np.concatenate([whole[begin:end, lane] for _, lane, begin, end, _ in sorted(placements)])


@functools.partial(jax.jit, static_argnums=(0, 1))
def _window(model: Any, result: Callable[..., Any], params: Any, state: Any, columns: DrumColumns) -> Any:
    state, logits = model.predict({"params": params}, state, columns)
    return state, result(model, logits, columns)


def _log_likelihoods(model: Any, logits: Any, columns: DrumColumns) -> Any:
    return model.column_log_likelihoods(logits, columns)


def _medians(model: Any, logits: Any, columns: DrumColumns) -> Any:
    half = np.float32(0.5)
    return jax.numpy.stack([logits.velocity.quantile(half, VELOCITIES), logits.offset.quantile(half, OFFSETS)], -1)


def hits_table(saved: "wj.SavedModel", train: Sequence[Passage], held_out: Sequence[Passage]) -> Rows:
    """Returns the nats a sixteenth of which drums are struck, over whole files."""
    place, struck = _places_and_hits(train)
    chances = np.stack([(struck[place == own].sum(0) + 1) / (np.sum(place == own) + 2) for own in range(_BAR)])
    place, struck = _places_and_hits(held_out)
    by_place = -np.log(np.where(struck, chances[place], 1 - chances[place])).sum(1).mean()

    def nats(*names: str, **values: int) -> str:
        corpus = [drum_columns(grid, playing, told(only(hints, *names), **values)) for grid, playing, hints in held_out]
        return f"{-read_out(saved, corpus, _log_likelihoods)[:, FIELDS.index('hits')].mean():.3f}"

    return [
        [f"Hits of {len(held_out)} files", "Nats a sixteenth"],
        ["By place in the bar", f"{by_place:.3f}"],
        [
            "Told the style and the tempo, and hearing no strokes, velocities or offsets",
            nats("style", "tempo", hears_feel=0),
        ],
        ["Told nothing, and hearing them, as `launch.evaluate` scores", nats()],
    ]


def _places_and_hits(passages: Sequence[Passage]) -> tuple[np.ndarray, np.ndarray]:
    places, hits = zip(*((grid.place, playing.struck) for grid, playing, _ in passages), strict=True)
    return np.concatenate(places), np.concatenate(hits)


def feel_table(saved: "wj.SavedModel", train: Sequence[Passage], beats: Sequence[Passage]) -> Rows:
    """Returns the mean absolute errors over two-bar windows, of which the model knows only the hits and the tempo."""
    windows = [
        at_steps(passage, slice(start, start + 2 * _BAR))
        for passage in beats
        for start in range(0, len(passage.grid.place) - _BAR, _BAR)
    ]
    corpus = [
        drum_columns(grid, playing, told(only(hints, "tempo"), coming=as_bits(playing.struck), hears_feel=0))
        for grid, playing, hints in windows
    ]
    played, learnt = _joined([each.playing for each in windows]), _joined([each.playing for each in train])
    milliseconds = _milliseconds(windows)

    def errors(velocity: Any, offset: Any) -> list[str]:
        timing = np.abs(played.offset - offset) * milliseconds
        return [
            f"{timing[played.struck].mean():.2f}",
            f"{np.abs(played.velocity - velocity)[played.struck].mean():.1f}",
        ]

    return [
        [f"Feel of {len(windows):,} windows, mean absolute error", "Timing, ms", "Velocity"],
        ["On the grid, with each drum's mean velocity", *errors(learnt.velocity.sum(0) / learnt.struck.sum(0), 0)],
        ["The model's medians", *errors(*np.moveaxis(read_out(saved, corpus, _medians), -1, 0))],
    ]


def spread_table(saved: "wj.SavedModel", beats: Sequence[Passage]) -> Rows:
    """Returns how much the feel varies when the model plays real hits, told only the style and the tempo."""
    openings = [at_steps(passage, slice(_SAMPLED_BARS * _BAR)) for passage in beats if len(passage.grid.bar) > 4 * _BAR]
    plans = [
        keeping(free_plan(grid, only(hints, "style", "tempo")), grid.bar >= 0, playing, feel=False)
        for grid, playing, hints in openings
    ]
    rows = [
        [
            f"Deviation in a take, median of {len(plans)}",
            "Offset, ms",
            "Velocity",
            "Offset at one place",
            "Velocity at one place",
        ],
        ["The drummers", *_deviations(openings)],
    ]
    for spread in _SPREADS:
        takes = sample_drums(saved.model, saved.params, plans, jax.random.key(0), spread=spread)
        sampled = [passage._replace(playing=take.playing) for passage, take in zip(openings, takes, strict=True)]
        rows.append([f"The model, with `spread={spread}`", *_deviations(sampled)])
    return rows


def _deviations(takes: Sequence[Passage]) -> list[str]:
    """Returns the standard deviations within a take, and among its hits of one drum at one place in the bar."""
    found = []
    for take in takes:
        struck = take.playing.struck
        feel = [(take.playing.offset * _milliseconds([take]))[struck], take.playing.velocity[struck]]
        cells = (take.grid.place[:, None] * NUM_DRUMS + np.arange(NUM_DRUMS))[struck]
        _, cell, count = np.unique(cells, return_inverse=True, return_counts=True)
        squares = [np.sum((values - (np.bincount(cell, values) / count)[cell]) ** 2) for values in feel]
        found.append([*map(np.std, feel), *np.sqrt(np.divide(squares, len(cell) - len(count)))])
    return [f"{value:.1f}" for value in np.median(found, 0)]


def _joined(playings: Sequence[Playing]) -> Playing:
    return Playing(*map(np.concatenate, zip(*playings, strict=True)))


def _milliseconds(passages: Sequence[Passage]) -> np.ndarray:
    """Returns how long an offset of 1 lasts at each step, as a column."""
    tempo = np.concatenate([passage.hints.tempo for passage in passages])
    return 60_000 / (tempo[:, None] * STEPS_A_QUARTER * len(OFFSETS))


def main() -> None:
    saved = wj.load_model(FLAGS.checkpoint)
    (groove,) = inputs.load(FLAGS, "groove", "drums", ["train", FLAGS.split])
    train, held_out = as_scored(in_common_time(groove.splits["train"])), in_common_time(groove.splits[FLAGS.split])
    beats = as_scored([piece for piece in held_out if not piece.style.endswith(A_FILL)])
    tables = hits_table(saved, train, as_scored(held_out)), feel_table(saved, train, beats), spread_table(saved, beats)
    print("\n\n".join(map(markdown_table, tables)))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
