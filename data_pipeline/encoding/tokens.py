"""The paper's sequence of notes as integers, for any language model, and back.

    piece = begin note* end pad*
    note  = wait* [track] [velocity] pitch length+

Notes come by start, and then upward. A wait is the time since the last start. Waits add up, and so do lengths. A track
holds until the next, from 0, and a velocity until the next in its track, from 80.
"""

import collections
import dataclasses
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from data_pipeline import limits
from data_pipeline.encoding.events import QUANTUM, quantise
from data_pipeline.errors import DataError
from data_pipeline.music.pieces import (
    DEFAULT_VELOCITY,
    NOTE_FIELDS,
    NUM_PITCHES,
    TICKS_PER_QUARTER,
    VELOCITIES,
    Ints,
    Mask,
    Piece,
    check_notes,
    take,
)

_WHOLE_NOTE = 4 * TICKS_PER_QUARTER
# Any time on the paper's grid, up to a whole note, is one token. The single ticks make the others exact.
_SPANS = (*range(1, QUANTUM), *range(QUANTUM, _WHOLE_NOTE + 1, QUANTUM))
# Users store tokens and the models that they train on them, so a token's number must never change.
_VALUES = {
    "pad": [0],
    "begin": [0],
    "end": [0],
    "pitch": range(NUM_PITCHES),
    "length": _SPANS,
    "wait": _SPANS,
    "velocity": VELOCITIES,
    "track": range(limits.TOKEN_TRACKS.most),
}
_MEANINGS = [(kind, value) for kind, values in _VALUES.items() for value in values]
_NUMBERS = {meaning: number for number, meaning in enumerate(_MEANINGS)}
TOKENS = tuple(f"{kind} {value}" if len(_VALUES[kind]) > 1 else kind for kind, value in _MEANINGS)

_OPENS_A_NOTE = ("wait", "track", "velocity", "pitch")
_FOLLOWERS = {
    "pad": ("pad",),
    "begin": _OPENS_A_NOTE,
    "wait": _OPENS_A_NOTE,
    "track": ("velocity", "pitch"),
    "velocity": ("pitch",),
    "pitch": ("length",),
    "length": ("length", *_OPENS_A_NOTE, "end"),
    "end": ("pad",),
}


def to_tokens(piece: Piece, velocities: bool = True, quantised: bool = False) -> Ints:
    """Returns a piece's notes as indices into `TOKENS`, from which `from_tokens` gets every one back exactly.

    Args:
      piece: its arrangement, such as tempo, metre and drums, gets no tokens.
      velocities: without them, the notes come back equally loud.
      quantised: times are first rounded to 1/96 of a quarter, as for the paper's model.
    """
    check_notes(piece, "made into tokens")
    if not len(piece):
        raise DataError(f"{piece.name} is empty: it needs at least one note.")
    if quantised:
        start, end = quantise(piece.start, piece.end)
        piece = dataclasses.replace(piece, start=start, end=end)
    if not velocities:
        piece = dataclasses.replace(piece, velocity=np.full(len(piece), DEFAULT_VELOCITY))
    tokens: list[int] = []
    try:
        limits.TOKEN_TRACKS.check(int(piece.track.max()) + 1)
        for meanings in _spelt_notes(piece):
            limits.TOKENS.check(len(tokens) + len(meanings))
            tokens += map(_NUMBERS.__getitem__, meanings)
    except DataError as error:
        raise DataError(f"{piece.name} cannot be made into tokens: {error}.") from error
    return np.array(tokens, np.int64)


def from_tokens(tokens: ArrayLike, strict: bool = True, name: str = "piece") -> Piece:
    """Returns the piece that tokens describe, at 120 quarters a minute in 4/4.

    It takes a sample as a language model leaves it: padded, without its begin, with anything after its end, or cut off
    before that. A note that is cut off before its length is left out. A chord's notes may come in any order.

    Args:
      tokens: one sequence of indices into `TOKENS`.
      strict: refuse a token that cannot follow the one before. Otherwise keep every pitch that has a length.
      name: what messages and written files call the piece.
    """
    notes: list[list[int]] = []
    time, track, pitch, before = 0, 0, 0, "begin"
    velocity: dict[int, int] = collections.defaultdict(lambda: DEFAULT_VELOCITY)
    for kind, value in _read_meanings(tokens, strict):
        if kind == "wait":
            time += value
        elif kind == "track":
            track = value
        elif kind == "velocity":
            velocity[track] = value
        elif kind == "pitch":
            pitch = value
        elif before == "pitch":
            notes.append([track, pitch, time, time + value, velocity[track]])
        elif before == "length":
            notes[-1][NOTE_FIELDS.index("end")] += value
        else:
            continue
        before = kind
    if not notes:
        raise DataError("The tokens hold no note, which is a pitch and then a length. Draw more, or again.")
    return Piece(name, *np.array(notes, np.int64).T.copy())


def allowed_tokens() -> Mask:
    """Returns a [token, next token] mask of what may follow what, to apply to a model's logits as it samples."""
    kinds = np.array([kind for kind, _ in _MEANINGS])
    rows = {kind: np.isin(kinds, followers) for kind, followers in _FOLLOWERS.items()}
    return np.array([rows[kind] for kind in kinds])


def _spelt_notes(piece: Piece) -> Iterator[list[tuple[str, int]]]:
    """Yields the kind and the value of every token, a note at a time."""
    piece = take(piece, np.lexsort((piece.track, piece.end, piece.pitch, piece.start)))
    time, last_track = 0, 0
    last_velocity: dict[int, int] = collections.defaultdict(lambda: DEFAULT_VELOCITY)
    yield [("begin", 0)]
    for track, pitch, start, end, velocity in zip(
        *(getattr(piece, field).tolist() for field in NOTE_FIELDS), strict=True
    ):
        note = _spelt_span("wait", start - time)
        if track != last_track:
            note.append(("track", track))
        if velocity != last_velocity[track]:
            note.append(("velocity", velocity))
        yield [*note, ("pitch", pitch), *_spelt_span("length", end - start)]
        time, last_track, last_velocity[track] = start, track, velocity
    yield [("end", 0)]


def _spelt_span(kind: str, ticks: int) -> list[tuple[str, int]]:
    """Returns a time as whole notes, then quanta, then single ticks."""
    whole_notes, rest = divmod(ticks, _WHOLE_NOTE)
    off_grid = rest % QUANTUM
    return [(kind, _WHOLE_NOTE)] * whole_notes + [(kind, span) for span in (rest - off_grid, off_grid) if span]


def _read_meanings(tokens: ArrayLike, strict: bool) -> Iterator[tuple[str, int]]:
    """Yields the kind and the value of each token of a note, up to the end."""
    before = "begin"
    for position, token in enumerate(_token_list(tokens)):
        is_known = 0 <= token < len(TOKENS)
        kind, value = _MEANINGS[token] if is_known else ("unknown", 0)
        if kind == "pad" or kind == before == "begin":
            continue
        if strict and kind not in _FOLLOWERS[before]:
            raise DataError(_fault(position, token, before))
        if kind == "end":
            return
        if kind not in ("unknown", "begin"):
            yield kind, value
            before = kind


def _token_list(tokens: ArrayLike) -> list[int]:
    try:
        array = np.asarray(tokens)
    except (ValueError, TypeError) as error:
        raise DataError(f"The tokens must be one flat list of integers: {error}") from error
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise DataError(
            f"The tokens must be one flat list of integers, and not {array.dtype.name} of shape {array.shape}. "
            "Give a batch one row at a time, and draw tokens from any logits."
        )
    try:
        limits.TOKENS.check(len(array))
    except DataError as error:
        raise DataError(f"The sequence cannot be made into a piece: {error}.") from error
    return array.tolist()


def _fault(position: int, token: int, before: str) -> str:
    if 0 <= token < len(TOKENS):
        cause = f"'{TOKENS[token]}', and after a {before} must come: {', '.join(_FOLLOWERS[before])}"
    else:
        cause = f"{token}, and tokens run from 0 to {len(TOKENS) - 1}"
    return (
        f"The token at index {position} is {cause}. Sample under the mask of allowed_tokens(), or give strict=False to "
        "skip what does not fit."
    )
