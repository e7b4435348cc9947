"""Plain statistics that tell music from noise, loops and copies."""

from collections.abc import Iterable, Sequence

import numpy as np

from data_pipeline.music.pieces import Ints, Piece
from data_pipeline.music.scales import SCALES

RUN = 8
_KEY_SPAN = 64
_FEWEST_PITCHES = 5
# No step is this wide, so no copy runs from one piece of the corpus into the next.
_BETWEEN_PIECES = 1000


def pitches_in_order(piece: Piece) -> Ints:
    """Returns the pitches by start, and within a chord upward."""
    return piece.pitch[np.lexsort((piece.pitch, piece.start))]


def describe_music(pieces: Sequence[Piece]) -> dict[str, float]:
    """Means over the pieces that have more than `RUN` notes."""
    rows = [_describe(piece) for piece in pieces if len(piece) > RUN]
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}


def longest_copies(pieces: Iterable[Piece], corpus: Iterable[Piece]) -> list[int]:
    """For each piece, the most notes in a row that the corpus also has, in any key. 0 if `RUN` or fewer.

    A passage counts only if it has five pitches or more, since any two pieces may share a trill.
    """
    known = np.concatenate([np.append(np.diff(pitches_in_order(piece)), _BETWEEN_PIECES) for piece in corpus])
    known = known.astype(np.int16)
    places: dict[bytes, list[int]] = {}
    for place in range(len(known) - RUN):
        places.setdefault(known[place : place + RUN].tobytes(), []).append(place)
    longest = []
    for piece in pieces:
        pitches = pitches_in_order(piece)
        steps, best = np.diff(pitches).astype(np.int16), 0
        matched: dict[int, int] = {}
        for index in range(len(steps) - RUN + 1):
            found = places.get(steps[index : index + RUN].tobytes(), [])
            matched = {place: matched.get(place - 1, RUN) + 1 for place in found}
            length, stop = max(matched.values(), default=0), index + RUN + 1
            if length > best and len(set(pitches[stop - length : stop].tolist())) >= _FEWEST_PITCHES:
                best = length
        longest.append(best)
    return longest


def _describe(piece: Piece) -> dict[str, float]:
    pitches = pitches_in_order(piece)
    runs = np.lib.stride_tricks.sliding_window_view(pitches, RUN)
    top = pitches[np.diff(np.sort(piece.start), append=-1) != 0]
    leaps = np.abs(np.diff(top, prepend=top[0]))
    spans = np.array_split(pitches, -(-len(pitches) // _KEY_SPAN))
    in_key = sum(max(np.isin((span - tonic) % 12, SCALES["major"]).sum() for tonic in range(12)) for span in spans)
    quarters = np.array_split(pitches, 4)
    return {
        "distinct runs": len(np.unique(runs, axis=0)) / len(runs),
        "lowest": pitches.min(),
        "highest": pitches.max(),
        "drift": abs(quarters[-1].mean() - quarters[0].mean()),
        "leap": leaps.mean(),
        "steps": np.mean(leaps <= 2),
        "in key": in_key / len(pitches),
    }
