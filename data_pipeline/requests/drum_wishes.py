"""Which of a user's wishes are for the drummer, and which are left for the pitched parts."""

import dataclasses
from typing import Any

from data_pipeline.errors import WalderError
from data_pipeline.music.charts import is_drums_alone
from data_pipeline.music.drum_kit import DRUM_AND_STROKE
from data_pipeline.music.pieces import Hit, Music, Piece, has_only_hits
from data_pipeline.music.song_bars import count_in
from data_pipeline.requests.chord_charts import is_auto
from data_pipeline.requests.song_wishes import NEEDING_A_GROOVE
from data_pipeline.requests.wishes import DRUMS, TRACK_LISTS, Wishes


def has_a_drummer(piece: Piece) -> bool:
    """Returns whether a kit plays in the piece. A count-in and other percussion are none."""
    return any(hit.key in DRUM_AND_STROKE for hit in piece.hits[len(count_in(piece)) :])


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
    return bool(is_asked) and source is not None and has_only_hits(source)


def locked_hits(piece: Piece, wishes: Wishes) -> set[Hit]:
    """Returns the hits that `keep_notes` names."""
    named = _named_hits(wishes)
    return {hit for hit in piece.hits if (hit.tick, hit.key) in named}


def needs_pitched_jobs(source: Music, wishes: Wishes) -> bool:
    """Returns whether anything but drum jobs is to be done with a source. Parts can be added to drums with chords."""
    pitched = pitched_wishes(wishes)
    if pitched is None:
        return False
    return not has_only_hits(source) or bool(pitched.adds_voices() or len(pitched.add_parts) or pitched.groove)


def check_drum_jobs(source: Music, wishes: Wishes) -> None:
    """Raises WalderError if the wishes need drums that a source lacks, or notes where it has only drums."""
    if not isinstance(source, Piece):
        if pitched_wishes(wishes) is None or adds_drums(wishes):
            raise WalderError(f"{source.name} is a piano roll, which has no drums. Give a MIDI file or a score.")
        return
    rewrites = rewrites_drums(wishes, source)
    lacks_a_kit = rewrites and not has_a_drummer(source)
    if lacks_a_kit or (wishes.humanise is not None and not (source.hits or adds_drums(wishes) or wishes.groove)):
        found = "only a count-in, or percussion that is no part of a kit" if source.hits else "no drums"
        raise WalderError(f"{source.name} has {found}. To add a drummer, give `add_parts=drums`.")
    if missing := _named_hits(wishes) - {(hit.tick, hit.key) for hit in source.hits}:
        tick, key = min(missing)
        raise WalderError(f"`keep_notes`: {source.name} has no hit at tick {tick} with key {key}.")
    if is_drums_alone(source) and not wishes.groove:
        has_a_job = rewrites or wishes.extend_bars or wishes.humanise is not None or adds_drums(wishes)
        if not has_a_job or needs_pitched_jobs(source, wishes):
            raise WalderError(
                f"{source.name} has only drums, and no notes or chords to go by. Give `redo_tracks=drums`, "
                "`extend_bars` or `humanise` alone."
            )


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
    if not (changes["add_parts"] or wishes.add_voices or (wishes.groove and not adds_drums(wishes))):
        changes["add_bars"] = None

    if adds_drums(wishes) and not (wishes.groove and changes["add_parts"]):
        changes |= {"groove": None, "form": None, "energy": None, **NEEDING_A_GROOVE}

    left = dataclasses.replace(wishes, **changes, density=None)
    if names_drums and not _asks_for_notes(left):
        return None
    return dataclasses.replace(left, density=wishes.density) if left.takes_a_density() else left


def _named_hits(wishes: Wishes) -> set[tuple[int, int]]:
    """Returns the tick and the key of each hit in `keep_notes`."""
    return {(int(tick), int(key)) for track, tick, key in wishes.keep_notes if track == DRUMS}


def _asks_for_notes(wishes: Wishes) -> bool:
    rewrites = wishes.redo_bars or len(wishes.redo_tracks) or wishes.closeness is not None
    adds = wishes.adds_voices() or len(wishes.add_parts) or wishes.extend_bars or wishes.groove
    return bool(rewrites or adds or is_auto(wishes.chords))
