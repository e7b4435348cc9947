"""What a sampler must respect in a rhythm, and whether the allowed pitches can be met at all.

Two rules come with every rhythm. A chord's slots stay in the source's order, so each part keeps its register.
And a part never has two overlapping notes of one pitch, which MIDI cannot hold.
"""

import collections
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from data_pipeline.encoding.events import QUANTUM, to_events
from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import NUM_PITCHES, Ints, Mask, Piece
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.music.timing import bar_number
from data_pipeline.requests.outer_lines import overlaps

NEW_CHORD = -1
_RETRIES = 20_000


class ConstraintError(WalderError):
    """The constraints cannot all be met."""


class Slots(NamedTuple):
    """A piece's notes in model order. Each is a slot for the sampler to fill with a pitch.

    Attributes:
      note: each slot's index in `piece`.
      allowed: [slots, 128], narrowed to leave room for the rest of the chord and for the kept notes.
      kept: only the source's pitch is allowed.
      rise: the least step up from the slot before, or NEW_CHORD.
    """

    piece: Piece
    note: Ints
    allowed: Mask
    kept: Mask
    rise: Ints


def to_slots(piece: Piece, allowed: Mask | None = None) -> Slots:
    """Returns a piece's slots. Raises ConstraintError, naming the bar and the clash, if `allowed` cannot be met."""
    events = to_events(piece)
    note = events.note
    if allowed is not None and allowed.shape != (len(piece), NUM_PITCHES):
        raise WalderError(f"The allowed pitches of {piece.name} must have shape ({len(piece)}, 128).")
    mask = np.ones((len(piece), NUM_PITCHES), bool) if allowed is None else allowed[note].astype(bool)
    track, pitch, start, end = piece.track[note], piece.pitch[note], piece.start[note], piece.end[note]
    kept = (mask.sum(1) == 1) & mask[np.arange(len(note)), pitch]
    # A unison sorts by end, so a shorter note in unison would swap slots when the sample is scored.
    apart = (np.diff(events.end) < 0) | (np.diff(track) == 0) & (start[1:] < end[:-1]) & (np.diff(pitch) > 0)
    rise = np.concatenate([[NEW_CHORD], np.where(np.diff(events.start) == 0, apart, NEW_CHORD)])
    for part in np.unique(track[kept]):
        free, held = (np.flatnonzero((track == part) & (kept == flag)) for flag in (False, True))
        for value in np.unique(pitch[held]):
            same = held[pitch[held] == value]
            mask[free[overlaps(start[free], end[free], start[same], end[same])], value] = False
    slots = Slots(piece, note, mask, kept, rise)
    _leave_room(slots)
    # Where the source itself is allowed, it is a solution.
    if allowed is not None and not allowed[np.arange(len(piece)), piece.pitch].all():
        _highest_solution(slots)
    return slots


def without_dead_ends(slots: Slots) -> Slots:
    """Returns the slots with one solution's pitches reserved, so that no draw can leave a later note without any."""
    solution = np.array(_highest_solution(slots))
    allowed = slots.allowed.copy()
    below_another = np.append(slots.rise[1:] != NEW_CHORD, False)
    allowed[below_another] &= np.arange(NUM_PITCHES)[None] <= solution[below_another, None]
    for earlier, later in _overlapping_pairs(slots):
        allowed[earlier, solution[later]] = False
    return slots._replace(allowed=allowed)


def _leave_room(slots: Slots) -> None:
    """Removes from `slots.allowed` the pitches that would leave a higher slot of the same chord without any."""
    allowed, rise = slots.allowed, slots.rise
    level = np.flatnonzero(np.append(rise[1:] == NEW_CHORD, True))
    while len(level):
        if len(empty := level[~allowed[level].any(1)]):
            raise _clash(slots, int(empty[0]))
        level = level[rise[level] != NEW_CHORD]
        highest = NUM_PITCHES - 1 - allowed[level, ::-1].argmax(1)
        allowed[level - 1] &= np.arange(NUM_PITCHES)[None] <= (highest - rise[level])[:, None]
        level = level - 1


def _overlapping_pairs(slots: Slots) -> Iterator[tuple[int, int]]:
    """Yields the pairs of new notes that overlap in one track, and so must differ in pitch."""
    free = np.flatnonzero(~slots.kept)
    piece, note = slots.piece, slots.note[free]
    ringing: dict[int, list[tuple[int, int]]] = collections.defaultdict(list)
    for slot, track, start, end in zip(
        *(x.tolist() for x in (free, piece.track[note], piece.start[note], piece.end[note])), strict=True
    ):
        yield from ((other, slot) for other, other_end in ringing[track] if other_end > start)
        # Slots are ordered by rounded starts, so a later one may start a little earlier.
        ringing[track] = [entry for entry in ringing[track] if entry[1] > start - QUANTUM] + [(slot, end)]


def _highest_solution(slots: Slots) -> list[int]:
    """Returns a pitch for each slot, as high as possible, by depth-first search with backjumping."""
    count, rise = len(slots.note), [*slots.rise.tolist(), NEW_CHORD]
    order = np.lexsort((-np.arange(count), np.cumsum(slots.rise == NEW_CHORD))).tolist()
    depth_of = np.argsort(order).tolist()
    choices = [int.from_bytes(row.tobytes(), "little") for row in np.packbits(slots.allowed, 1, bitorder="little")]
    rivals: list[list[int]] = [[] for _ in range(count)]
    for pair in _overlapping_pairs(slots):
        first, second = sorted(pair, key=depth_of.__getitem__)
        rivals[second].append(first)

    pitch, tried = [0] * count, [0] * count
    blamed: dict[int, set[int]] = collections.defaultdict(set)
    depth = deepest = retries = 0
    while depth < count:
        slot = order[depth]
        left, causes = choices[slot] & ~tried[slot], [r for r in rivals[slot] if choices[slot] >> pitch[r] & 1]
        for rival in causes:
            left &= ~(1 << pitch[rival])
        if rise[slot + 1] != NEW_CHORD:
            left &= (1 << pitch[slot + 1] + 1 - rise[slot + 1]) - 1
            causes.append(slot + 1)
        if left:
            pitch[slot] = left.bit_length() - 1
            tried[slot] |= 1 << pitch[slot]
            depth += 1
            deepest, retries = max(deepest, depth), retries if depth <= deepest else 0
            continue
        culprits = blamed[depth] | {depth_of[cause] for cause in causes}
        retries += 1
        if not culprits or retries > _RETRIES:
            raise _clash(slots, order[deepest])
        back = max(culprits)
        blamed[back] |= culprits - {back}
        for undone in range(back + 1, depth + 1):
            tried[order[undone]] = 0
            blamed.pop(undone, None)
        depth = back
    return pitch


def _clash(slots: Slots, slot: int) -> ConstraintError:
    """Returns the error that says what leaves a slot without a pitch."""
    piece, note = slots.piece, slots.note[slot]
    chord = np.cumsum(slots.rise == NEW_CHORD)
    together = (piece.start[slots.note] < piece.end[note]) & (piece.end[slots.note] > piece.start[note])
    kept = [pitch_name(pitch) for pitch in np.unique(piece.pitch[slots.note[together & slots.kept]]).tolist()]
    size = int(np.sum(chord == chord[slot]))
    held = int(np.sum(together & (chord < chord[slot]) & (piece.track[slots.note] == piece.track[note])))
    what = f"the kept {pitch_name(int(piece.pitch[note]))}" if slots.kept[slot] else "a new note"
    setting = [f"a chord of {size} notes that keep their order"] if size > 1 else []
    setting += [f"{held} notes that its track still holds"] if held else []
    setting += [f"the kept {', '.join(kept[:6])}"] if kept and not slots.kept[slot] else []
    bar = bar_number(piece.arrangement, piece.start[note], piece.start.min())
    return ConstraintError(
        f"{piece.name}, bar {bar}: the allowed pitches leave no room "
        f"for {what} in track {piece.track[note]}{', given ' if setting else ''}{' and '.join(setting)}. "
        "Widen the pitch range or the scale, or keep fewer notes."
    )
