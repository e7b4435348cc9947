"""Counts the form and the texture of a parts model's music, beside those of held-out pieces.

python -m benchmarks.form
python -m benchmarks.form --data=freedoom,cc0_midis --norequests
"""

import collections
import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import jax
import numpy as np
from absl import flags

from benchmarks.accompaniment import accompaniment_rows, unplayable
from data_pipeline import TICKS_PER_QUARTER, Form, Piece, Wishes
from data_pipeline.encoding.quantised_view import quantised_view
from data_pipeline.metrics.copying import longest_copies
from data_pipeline.metrics.form import bars_of, echoes, likeness, likeness_at, tune_of
from data_pipeline.metrics.musicality import describe_music
from data_pipeline.music.timing import bar_number
from data_pipeline.results.tables import markdown_table
from launch.common import cli, inputs, runtime
from walder_jax import SavedModel, compose, compose_pieces, load_model
from walder_jax.composing.jobs.selection import span_of_bars

FLAGS = flags.FlagValues()
_DATA = "jsb16,hymns,nottingham,lieder,quartets,tunebooks,polish,chopin,freedoom,cc0_midis"
flags.DEFINE_string("checkpoint", "pretrained-parts", "A parts model that follows outlines.", flag_values=FLAGS)
flags.DEFINE_string("data", _DATA, "Datasets that have a style.", flag_values=FLAGS)
flags.DEFINE_enum("split", "valid", ["valid", "test"], "The held-out pieces.", flag_values=FLAGS)
flags.DEFINE_integer("samples", 8, "How many to draw for each style and each job.", 1, flag_values=FLAGS)
flags.DEFINE_bool("requests", True, "Also check forms, densities and patterns that are asked for.", flag_values=FLAGS)
inputs.define_reading_flags(FLAGS)

Row = tuple[str, str, str]
# By style.
Pieces = Mapping[str, Sequence[Piece]]
_BARS = 32
_METRES, _KEYS = ("4/4", "3/4", "6/8", "2/4"), ("G major", "D major", "A minor")
_REWRITTEN_STYLES, _REWRITTEN_BARS, _FEWEST_NOTES = ("band", "piano", "quartet"), (9, 12), 8


def whole_pieces(saved: SavedModel, form: Form, count: int) -> list[Piece]:
    """Returns pieces of a form, in several metres and keys."""
    metres = _METRES[:2] if form.style in ("chorale", "hymn", "band") else _METRES
    choices = zip(range(count), itertools.cycle(metres), itertools.cycle(_KEYS))
    forms = [(seed, dataclasses.replace(form, time_signature=metre, key=key)) for seed, metre, key in choices]
    return [compose_pieces(*saved[:2], each, jax.random.key(seed))[0].piece for seed, each in forms]


def form_rows(real: Pieces, drawn: Pieces) -> Iterator[Row]:
    """Yields how much the tunes of whole pieces repeat themselves."""
    for style in real:
        real_tunes, tunes = (list(map(tune_of, pieces[style])) for pieces in (real, drawn))
        if style == "tune":
            both = [tune for tune in real_tunes if len(tune) == _BARS], tunes
            yield f"Tunes of {_BARS} bars: echoes", *(f"{echoes(tunes):.0f}" for tunes in both)
            for apart in (4, 7, 8):
                yield f"Likeness of bars that lie {apart} apart", *(f"{likeness_at(each, apart):.0f}" for each in both)
        else:
            distance = np.mean([abs(likeness_at(real_tunes, n) - likeness_at(tunes, n)) for n in range(1, 17)])
            yield f"`{style}`: likeness at 1 to 16, distance from the real", "", f"{distance:.1f}"


def request_rows(saved: SavedModel, real: Pieces, drawn: Pieces, count: int) -> Iterator[Row]:
    """Yields how well forms, densities and patterns that are asked for are met, and whether hands can play them."""
    in_aaba = whole_pieces(saved, Form(16, "piano", form="AABA"), count)
    sections = [[bars[n : n + 4] for n in (0, 8, 12)] for bars in map(bars_of, in_aaba)]
    for other, letters in ((2, "the same letter"), (1, "different letters")):
        alike = np.mean([list(map(likeness, each[0], each[other])) for each in sections])
        yield f"AABA: likeness of sections with {letters}", "", f"{100 * alike:.0f}"
    hands = [chord for style in ("piano", "song") for piece in drawn.get(style, ()) for chord in unplayable(piece)]
    yield "Whole songs and piano pieces: chords that one hand cannot play", "", f"{100 * np.mean(hands or [0]):.1f}"
    yield from rewriting_rows(saved, real, count)
    yield from accompaniment_rows(saved, count)


def echo_rows(real: Pieces, drawn: Mapping[int, Pieces]) -> Iterator[list[str]]:
    """Yields a row of the habits' table for each length in `drawn`, of how often all parts repeat a bar together."""
    for bars, by_style in drawn.items():
        shares = ([echoes(list(map(bars_of, pieces[style]))) for pieces in (by_style, real)] for style in real)
        yield [
            f"Whole bars that echo an earlier one, in {bars} bars, %",
            *("{:.0f} ({:.0f})".format(*s) for s in shares),
        ]


def habit_rows(real: Pieces, drawn: Pieces, trained_on: Pieces) -> Iterator[list[str]]:
    """Yields a table with a column for each style, of what no form asks for. The real figures are in brackets."""

    def habits(pieces: Sequence[Piece], style: str) -> dict[str, str]:
        music, steps = describe_music(pieces), np.concatenate([np.diff(tune_pitches(piece)) for piece in pieces])
        copies = longest_copies(pieces, trained_on[style])
        return {
            "Notes a quarter": f"{np.mean([TICKS_PER_QUARTER * len(p) / p.end.max() for p in pieces]):.1f}",
            "The tune's mean step, in semitones": f"{np.abs(steps).mean():.1f}",
            "The tune's repeated notes, %": f"{100 * np.mean(steps == 0):.0f}",
            "Notes in the local key, %": f"{100 * music['in key']:.0f}",
            "Runs of eight pitches that are new, %": f"{100 * music['distinct runs']:.0f}",
            "Longest passage shared with training, in notes": str(max(copies).notes),
        }

    columns = [(habits(drawn[style], style), habits(real[style], style)) for style in real]
    yield ["", *(f"`{style}`" for style in real)]
    for name in columns[0][0]:
        yield [name, *(f"{ours[name]} ({theirs[name]})" for ours, theirs in columns)]


def tune_pitches(piece: Piece) -> np.ndarray:
    """Returns the highest pitch at each onset of the highest part."""
    return np.array([pitch for bar in tune_of(piece) for pitch in dict(sorted(note[1:] for note in bar)).values()])


def rewritten_counts(saved: SavedModel, pieces: Sequence[Piece], density: float | None) -> np.ndarray:
    """Returns the [part, (before, after), (notes, onsets)] counts of four bars, for parts with enough notes there."""
    counts = []
    for seed, piece in enumerate(pieces):
        wishes = Wishes(redo_bars="{}:{}".format(*_REWRITTEN_BARS), density=density)
        (sample,) = compose(*saved[:2], [piece], jax.random.key(seed), wishes)
        before, after = (quantised_view(each, keeps_bars=True) for each in (piece, sample.piece))
        begin, end = span_of_bars(before, *_REWRITTEN_BARS)
        for track in np.unique(piece.track):
            starts = [
                each.start[(each.track == track) & (each.start >= begin) & (each.start < end)]
                for each in (before, after)
            ]
            if len(starts[0]) >= _FEWEST_NOTES:
                counts.append([(len(each), len(set(each))) for each in starts])
    return np.array(counts)


def rewriting_rows(saved: SavedModel, held_out: Pieces, count: int) -> Iterator[Row]:
    """Yields how well rewritten bars keep each part's density, or take the one that is asked for."""
    chosen = {}
    for style in (style for style in _REWRITTEN_STYLES if style in held_out):
        long_enough = [p for p in held_out[style] if bar_number(p.arrangement, p.start.max()) > _REWRITTEN_BARS[1]]
        chosen[style] = long_enough[:: max(len(long_enough) // count, 1)][:count]
        before, after = rewritten_counts(saved, chosen[style], None)[..., 0].T
        yield (
            f"Density kept in four bars: `{style}`",
            "",
            f"{100 * np.mean((3 * after >= 2 * before) & (2 * after <= 3 * before)):.0f}",
        )
    for density in (0.5, 2) if chosen else ():
        pieces = [piece for own in chosen.values() for piece in own[: max(count // 2, 1)]]
        before, after = rewritten_counts(saved, pieces, density)[..., 1].sum(0)
        yield f"`--density={density}`: onsets, against those before", "", f"{after / before:.2f}"


def _by_style(pieces: Iterable[Piece]) -> Pieces:
    grouped = collections.defaultdict(list)
    for piece in pieces:
        grouped[piece.style].append(piece)
    return dict(grouped)


def main() -> None:
    runtime.configure_process()
    saved = load_model(FLAGS.checkpoint, cli.say)
    datasets = inputs.load(FLAGS, FLAGS.data, "parts", ("train", FLAGS.split))
    trained_on, real = (
        _by_style(p for each in datasets for p in each.splits[split]) for split in ("train", FLAGS.split)
    )
    drawn = {style: whole_pieces(saved, Form(_BARS, style), FLAGS.samples) for style in real}
    rows = [*form_rows(real, drawn), *(request_rows(saved, real, drawn, FLAGS.samples) if FLAGS.requests else ())]
    print(markdown_table([["", "Real music", "Samples"], *rows]), end="\n\n")
    short = {style: whole_pieces(saved, Form(style=style), FLAGS.samples) for style in real}
    print(markdown_table([*habit_rows(real, drawn, trained_on), *echo_rows(real, {Form.bars: short, _BARS: drawn})]))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
