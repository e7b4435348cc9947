"""What a drummer trains on: passages of the pieces, each drawn anew, with some hints or none."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from data_pipeline.encoding.batches import Placement, TrainingStream, read_windows
from data_pipeline.encoding.drums.columns import DrumColumns, drum_columns, with_padding_marked
from data_pipeline.encoding.drums.grid import as_bits
from data_pipeline.encoding.drums.hints import A_FILL, UNTOLD, DrumHints, told, untold
from data_pipeline.encoding.drums.passages import Passage, Random, less_recognisable, passage_of, varied, whole_passages
from data_pipeline.music.pieces import Piece

# A piece of more steps than this counts by the root of its length, so that a few long ones do not set the style.
_LONG_PIECE = 512
# The steps of a passage, and the share of all steps that are read in such passages.
_LENGTHS = {32: 0.35, 128: 0.2, 512: 0.33, 1024: 0.12}
_SHORTEST = min(_LENGTHS)
# Hints that come together, and the chance that a passage with hints has them.
_CHANCES = {
    ("style",): 0.8,
    ("tempo",): 0.9,
    ("looseness", "lilt"): 0.8,
    ("density",): 0.8,
    ("loudness",): 0.7,
    ("timekeeper",): 0.85,
    ("pulse",): 0.7,
    ("role",): 0.85,
    ("bass",): 0.75,
    ("others",): 0.7,
}
_SWING_IS_TOLD, _HAS_KEPT_BARS, _IS_HUMANISED = 0.9, 0.15, 0.15
# Without hints, the chances of a style and a tempo, and that the feel goes unheard.
_STYLE_ALONE, _TEMPO_ALONE, _IS_UNHEARD = 0.5, 0.7, 0.5
# The chances that a passage is bare, with all of its hits told and none of their feel: the shortest, and others.
_SHORT_IS_BARE, _LONG_IS_BARE = 0.95, 0.03


class _Reading(NamedTuple):
    piece: int
    steps: int


@dataclasses.dataclass(frozen=True)
class DrumStream(TrainingStream):
    """A `TrainingStream` whose corpus has the `whole_passages` of each piece, and whose versions are `readings`.

    Attributes:
      fills: the pieces that are one fill, by style.
      hint_share: the share of the passages that get hints beyond a style and a tempo.
      augment: passages go through `varied`, or if they are bare, through `less_recognisable`.
    """

    corpus: Sequence[Any]
    readings: Sequence[_Reading] = ()
    fills: Mapping[int, Sequence[Passage]] = dataclasses.field(default_factory=dict)
    hint_share: float = 0.0
    augment: bool = False

    @classmethod
    def from_pieces(
        cls, pieces: Sequence[Piece], batch_size: int, unroll: int, seed: int, augment: bool, hint_share: float
    ) -> "DrumStream":
        """Returns a stream of the pieces. With `augment`, its passages have other metres, drums and fills."""
        wholes = {piece: whole_passages(piece) for piece in dict.fromkeys(pieces)}
        corpus = [wholes[piece] for piece in pieces]
        rng = np.random.default_rng(seed)
        readings = [
            _Reading(index, steps) for index, (whole, _) in enumerate(corpus) for steps in _passage_lengths(whole, rng)
        ]
        fills: dict[int, list[Passage]] = {}
        for piece, (_, swung) in wholes.items():
            if piece.style.endswith(A_FILL):
                fills.setdefault(int(swung.hints.style[0]), []).append(swung)
        versions = [(number, 0) for number in range(len(readings))]
        return cls(corpus, versions, batch_size, unroll, seed, readings, fills, hint_share, augment)

    @property
    def lengths(self) -> list[int]:
        return [reading.steps for reading in self.readings]

    def batches(self, first_step: int = 0, lanes: int | None = None) -> Iterator[Any]:
        cut = read_windows(self._read, self.placements(), lanes or self.batch_size, self.unroll, first_step)
        return map(with_padding_marked, cut)

    def _read(self, placement: Placement) -> DrumColumns:
        # The draws depend on the placement alone, so a resumed run makes the same ones.
        rng = np.random.default_rng([self.seed, placement.lane, placement.end])
        piece, steps = self.readings[placement.piece]
        straight, swung = self.corpus[piece]
        is_bare = _is_played(straight) and rng.random() < (_SHORT_IS_BARE if steps == _SHORTEST else _LONG_IS_BARE)
        has_hints = not is_bare and rng.random() < self.hint_share
        whole = swung if has_hints and rng.random() < _SWING_IS_TOLD else straight
        passage = passage_of(whole, steps, rng)
        if self.augment and is_bare:
            passage = less_recognisable(passage, whole, rng)
        elif self.augment:
            passage = varied(passage, self.fills if has_hints else {}, rng)
        hints = _some_hints(passage, rng) if has_hints else _few_hints(passage.hints, rng)
        if is_bare:
            hints = told(hints, coming=as_bits(passage.playing.struck), hears_feel=0)
        return drum_columns(passage.grid, passage.playing, hints)


def _passage_lengths(whole: Passage, rng: Random) -> list[int]:
    """Returns the lengths of the passages that one epoch reads of a piece."""
    steps = len(whole.grid.place)
    counted = min(steps, math.sqrt(steps * _LONG_PIECE))
    lengths = []
    for longest, share in _LENGTHS.items():
        if longest > _SHORTEST or _is_played(whole):
            length = min(longest, steps)
            lengths += [length] * int(share * counted / length + rng.random())
    return lengths or [min(steps, _LONG_PIECE)]


def _is_played(passage: Passage) -> bool:
    return bool(passage.hints.looseness[0] > 0)


def _few_hints(hints: DrumHints, rng: Random) -> DrumHints:
    return told(
        untold(len(hints.style)),
        style=hints.style if rng.random() < _STYLE_ALONE else UNTOLD,
        tempo=hints.tempo if rng.random() < _TEMPO_ALONE else UNTOLD,
        hears_feel=0 if rng.random() < _IS_UNHEARD else UNTOLD,
    )


def _some_hints(passage: Passage, rng: Random) -> DrumHints:
    """Returns a passage's hints with some left out, and at times with the hits of some bars or of all."""
    left_out = {name: UNTOLD for names, chance in _CHANCES.items() if rng.random() > chance for name in names}
    bar = np.cumsum(passage.grid.place == 0)
    kept_share = rng.choice([0.4, 1, 0], p=[_HAS_KEPT_BARS, _IS_HUMANISED, 1 - _HAS_KEPT_BARS - _IS_HUMANISED])
    is_kept = (rng.random(bar[-1] + 1) < kept_share)[bar // 2]
    return told(passage.hints, coming=np.where(is_kept, as_bits(passage.playing.struck), UNTOLD), **left_out)
