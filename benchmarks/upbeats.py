"""Hides the upbeats of held-out tunes, and counts those that are found again and the tunes that wrongly get one.

python -m benchmarks.upbeats --split=test
python -m benchmarks.upbeats --fit
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from absl import flags
from scipy.optimize import minimize
from scipy.special import log_softmax

from benchmarks.lead_sheets import lead_sheet
from data_pipeline import Arrangement, Piece
from data_pipeline.encoding.quantised_view import straight_view
from data_pipeline.music.pieces import TICKS_PER_QUARTER, take
from data_pipeline.music.timing import Bar, written_bars
from data_pipeline.music.upbeat_cues import SIXTEENTH, upbeat_cues
from data_pipeline.requests.upbeats import with_upbeat
from data_pipeline.results.tables import markdown_table
from launch.common import cli, inputs

FLAGS = flags.FlagValues()
flags.DEFINE_enum("split", "valid", ["valid", "test"], "The held-out tunes.", flag_values=FLAGS)
flags.DEFINE_bool("fit", False, "Print the weights that fit the training tunes best, instead.", flag_values=FLAGS)
inputs.define_reading_flags(FLAGS)

# Those that the weights are fitted on, with how many pieces there are for each that is taken.
_LEARNT = {"nottingham": 1, "tunebooks": 5, "hymns": 1, "chorales": 1}
_IN_PARTS = ("hymns", "chorales", "lieder")
_LONGEST_BAR, _BARS_OF_AN_OPENING = 6 * TICKS_PER_QUARTER, 8
# Its riffs, bass lines and tunes are syncopated, as those of pop are.
_BAND, _FEWEST_NOTES = "freedoom", 32
_DECAY = 0.1


class Case(NamedTuple):
    """A piece that starts on a barline and states only its metre, and the ticks of the upbeat that it truly has."""

    piece: Piece
    bar: Bar
    upbeat: int


def hidden(piece: Piece) -> Case | None:
    """Returns a piece as a careless program would save it, or None if its bars are not all alike."""
    onset = int(piece.start.min())
    first, *others = (bar for bar in written_bars(piece.arrangement, piece.start.max() + 1) if bar.end > onset)
    upbeat = (first.downbeat - onset) % first.full_length
    is_uneven = any(bar.metre != first.metre or (bar.downbeat - first.downbeat) % bar.full_length for bar in others)
    if is_uneven or upbeat % SIXTEENTH or first.full_length > _LONGEST_BAR:
        return None
    bare = Piece.from_notes(piece.pitch, piece.start - onset, piece.end - onset, piece.track)
    return Case(dataclasses.replace(bare, arrangement=Arrangement(time_signatures=((0, *first.metre),))), first, upbeat)


def opening(case: Case) -> Case:
    """Returns the first bars of a case."""
    end = _BARS_OF_AN_OPENING * case.bar.full_length
    notes = take(case.piece, case.piece.start < end)
    return case._replace(piece=dataclasses.replace(notes, end=np.minimum(notes.end, end)))


def groups_of(name: str, pieces: Sequence[Piece]) -> Iterator[tuple[str, list[Case]]]:
    """Yields a dataset's cases as bare tunes, as their openings, and with all their parts."""
    if name == "nottingham":
        melodies = [sheet.melody for sheet in map(lead_sheet, pieces) if sheet]
    elif name == _BAND:
        melodies = [line for piece in pieces for line in _single_lines(piece)]
    else:
        melodies = [take(piece, piece.track == piece.track.min()) for piece in pieces]
    tunes = list(filter(None, map(hidden, melodies)))
    yield f"`{name}`, {'each single line' if name == _BAND else 'the tune'}", tunes
    yield f"… its first {_BARS_OF_AN_OPENING} bars", list(map(opening, tunes))
    if name in _IN_PARTS:
        yield "… all parts", list(filter(None, map(hidden, pieces)))


def _single_lines(piece: Piece) -> Iterator[Piece]:
    for track in np.unique(piece.track):
        part = take(piece, piece.track == track)
        if len(np.unique(part.start)) == len(part) >= _FEWEST_NOTES:
            yield part


def fitted_weights(cases: Sequence[Case]) -> dict[str, float]:
    """Returns the weights under which the true upbeats are likeliest."""
    views = [straight_view(case.piece, keeps_bars=True)[0] for case in cases]
    cues = [[ends | habits for ends, habits in upbeat_cues(v, case.bar)] for v, case in zip(views, cases, strict=True)]
    values = np.zeros((len(cases), max(map(len, cues)), len(cues[0][0])))
    padding = np.full(values.shape[:2], -np.inf)
    for number, candidates in enumerate(cues):
        values[number, : len(candidates)] = [list(each.values()) for each in candidates]
        padding[number, : len(candidates)] = 0
    true = np.arange(len(cases)), [case.upbeat // SIXTEENTH for case in cases]

    def loss_and_gradient(weights: np.ndarray) -> tuple[float, np.ndarray]:
        log_probs = log_softmax(values @ weights + padding, axis=1)
        gradient = np.tensordot(np.exp(log_probs), values, 2) - values[true].sum(0)
        return _DECAY * weights @ weights - log_probs[true].sum(), gradient + 2 * _DECAY * weights

    best = minimize(loss_and_gradient, np.zeros(values.shape[2]), jac=True, method="L-BFGS-B").x
    return dict(zip(cues[0][0], best.round(2).tolist(), strict=True))


def counts(cases: Sequence[Case]) -> np.ndarray:
    """Returns how many cases have an upbeat, get it and get another, and how many have none and get one."""
    true, found = np.array([(case.upbeat, with_upbeat(case.piece).arrangement.upbeat) for case in cases]).T
    has_one, is_wrong = true > 0, (found > 0) & (found != true)
    return np.sum([has_one, has_one & (found == true), has_one & is_wrong, ~has_one, ~has_one & is_wrong], axis=1)


def _pieces(name: str, split: str) -> Sequence[Piece]:
    (dataset,) = inputs.load(FLAGS, name, "parts", (split,))
    return dataset.splits[split]


def main() -> None:
    if FLAGS.fit:
        groups = (groups_of(name, _pieces(name, "train")[::step]) for name, step in _LEARNT.items())
        print(fitted_weights([case for each in groups for _, cases in each for case in cases]))
        return
    held_out = {name: _pieces(name, FLAGS.split) for name in (*_LEARNT, "lieder", _BAND)}
    rows = [(label, counts(cases)) for name, pieces in held_out.items() for label, cases in groups_of(name, pieces)]
    rows.append(("All", sum(numbers for _, numbers in rows)))
    header = ["Music", "With an upbeat", "Found", "Another found", "Without", "Wrongly given one"]
    print(markdown_table([header, *([label, *map(str, numbers)] for label, numbers in rows)]))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
