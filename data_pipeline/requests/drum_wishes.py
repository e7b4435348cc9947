"""Which of a user's wishes are for the drummer, and which are left for the pitched parts."""

import dataclasses
from typing import Any

from data_pipeline.music.pieces import Music, Piece
from data_pipeline.requests.chord_charts import is_auto
from data_pipeline.requests.wishes import DRUMS, TRACK_LISTS, Wishes


def has_only_drums(music: Music) -> bool:
    """Returns whether it is a piece with hits and no notes."""
    return isinstance(music, Piece) and not len(music) and bool(music.hits)


def adds_drums(wishes: Wishes) -> bool:
    """Returns whether a drummer joins the piece."""
    return DRUMS in wishes.add_parts


def rewrites_drums(wishes: Wishes, source: Music | None) -> bool:
    """Returns whether drums get new hits. `redo_bars` alone means them only where there is nothing else."""
    if DRUMS in wishes.keep_tracks:
        return False
    if DRUMS in wishes.redo_tracks:
        return True
    is_asked = (wishes.redo_bars and wishes.humanise is None) or wishes.closeness is not None
    return bool(is_asked) and source is not None and has_only_drums(source)


def pitched_wishes(wishes: Wishes) -> Wishes | None:
    """Returns the wishes without what is meant for the drums, or None if they ask nothing of the pitched parts."""
    changes: dict[str, Any] = {"humanise": None, "drum_style": None, "add_parts": wishes.pitched_parts()}
    changes |= {name: [track for track in getattr(wishes, name) if track != DRUMS] for name in TRACK_LISTS}
    changes["keep_notes"] = [note for note in wishes.keep_notes if note[0] != DRUMS]
    names_drums = adds_drums(wishes) or DRUMS in wishes.redo_tracks or wishes.humanise is not None

    if len(wishes.redo_tracks) and not changes["redo_tracks"]:
        changes |= {"redo_bars": None, "closeness": None}
    elif wishes.humanise is not None and not len(wishes.redo_tracks) and wishes.closeness is None:
        changes["redo_bars"] = None
    if wishes.extend_bars and len(wishes.from_tracks) and not changes["from_tracks"]:
        changes["extend_bars"] = 0
        names_drums = True
    if not (changes["add_parts"] or wishes.add_voices):
        changes["add_bars"] = None

    left = dataclasses.replace(wishes, **changes, density=None)
    if names_drums and not _asks_for_notes(left):
        return None
    return dataclasses.replace(left, density=wishes.density) if left.takes_a_density() else left


def _asks_for_notes(wishes: Wishes) -> bool:
    rewrites = wishes.redo_bars or len(wishes.redo_tracks) or wishes.closeness is not None
    adds = wishes.adds_voices() or len(wishes.add_parts) or wishes.extend_bars
    return bool(rewrites or adds or is_auto(wishes.chords))
