"""What the page can ask for without the model.

A `work` is the id of a piece's history. An edit names the version that its tab has `seen`, so it can land neither in
another piece nor in one that has changed since. A `note` counts through a piece's notes, and on through its hits.
"""

import dataclasses
import functools
import re
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from data_pipeline.errors import WalderError
from data_pipeline.music.charts import end_of
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Piece
from data_pipeline.music.track_editing import without_drums, without_track
from data_pipeline.render.pages.played_notes import DRUM_TRACK
from data_pipeline.render.text import printable
from data_pipeline.requests.upbeats import with_upbeat
from data_pipeline.transposing.pieces import transpose_piece
from launch.editor.hand_edits import arrangement, hits, notes
from launch.editor.hand_edits.hits import note_and_hit_keys
from launch.editor.history import History, NoteKey, Version
from launch.editor.library import Library
from launch.editor.view import as_engraved, editor_view, listed_parts

MOST_NOTES = 20_000
_MOST_QUARTERS_AHEAD = 2000
_BEATS = re.compile(r"[0-9]*\.?[0-9]+")


class Editing:
    """A library, and the changes to it that are made by hand. It is safe for threads. Times are ticks."""

    def __init__(self, library: Library) -> None:
        self._library, self._lock = library, threading.RLock()

    def cancel(self, work: str) -> None:
        """Ends the model's work on a piece. It is called at each change, and here there is none."""

    def piece(self, its_id: str) -> Piece:
        """Returns the music of the version or take with this id."""
        with self._lock:
            version = self._library.find(its_id)
            if version.piece is None:
                raise WalderError("Keep one of the takes first.")
            return dataclasses.replace(self._library.files.read(version.piece), name=version.name)

    def remarks(self, its_id: str) -> list[str]:
        """Returns a warning for each fault in the stored music of a version or take, such as a lost source score."""
        with self._lock:
            version = self._library.find(its_id)
            faults = self._library.files.faults(version.piece) if version.piece else ()
        return [f"Warning: {version.name}: {fault}." for fault in faults]

    def works(self) -> list[dict[str, Any]]:
        """Returns the facts of each piece for the page's list, the latest first."""
        with self._lock:
            return [self._facts(history) for history in reversed(self._library.histories.values())]

    def open(self, piece: Piece, empty_parts: tuple[tuple[int, str], ...] = ()) -> str:
        """Starts the history of a piece, and returns its work. `empty_parts` are as in `Version`."""
        piece, name = as_engraved(piece), printable(piece.name)
        if len(piece) > MOST_NOTES:
            raise WalderError(f"{name} has {len(piece):,} notes, and the editor takes {MOST_NOTES:,}. Shorten it.")
        # A piece that cannot be shown is refused before it is stored.
        editor_view(piece, None, None)
        with self._lock:
            digest = self._library.files.store(piece)
            history = History((Version(f"Open {name}", name, digest, empty_parts=empty_parts),))
            self._save(history)
            return history.id

    def reopen(self, work: str) -> str:
        """Goes on with a piece just as it was left, even a deleted one."""
        with self._lock:
            self._library.save(dataclasses.replace(self._history_of(work), is_deleted=False))
            return work

    def delete(self, work: str) -> None:
        """Sets a piece aside, with all its versions and takes."""
        with self._lock:
            self._save(dataclasses.replace(self._history_of(work), is_deleted=True))

    def erase(self, work: str) -> None:
        """Removes a deleted piece from the disk."""
        with self._lock:
            history = self._history_of(work)
            if not history.is_deleted:
                raise WalderError(f"{history.current.name} is in use again, so it was not deleted for good.")
            self._library.erase(history)

    def keep(self, seen: str, take: str) -> str:
        """Makes one of the takes the current version, and returns the work that has it."""
        with self._lock:
            history = self._seen(seen)
            offer = history.current
            # A composed piece that is kept once more is no second piece.
            is_redone = not offer.piece and history.undone and history.undone[0].piece == offer.take(take).piece
            history = history.moved(1) if is_redone else self._keeping(history, take)
            self._save(history)
            return history.id

    def discard(self, seen: str) -> None:
        """Sets the takes aside. Undoing brings them back."""
        self._edit(seen, "Discard the takes", lambda piece: piece)

    def move(self, seen: str, steps_on: int) -> None:
        """Undoes with -1, and redoes with 1."""
        with self._lock:
            self._save(self._seen(seen).moved(steps_on))

    def add_note(self, seen: str, track: int, pitch: int, start: int, end: int, overwrites: bool) -> None:
        """Adds a note or a hit. If it `overwrites`, it takes the place of what its part or its drum played there."""

        def change(piece: Piece) -> Piece:
            self._require_part(seen, track)
            if track == DRUM_TRACK:
                return hits.with_hit(piece, pitch, start, overwrites)
            return notes.with_note(piece, track, pitch, start, end, overwrites)

        self._edit(seen, f"Add a {_noun(track)}", change, max(start, end), added=(track, start, pitch))

    def change_note(self, seen: str, note: int, pitch: int, start: int, end: int) -> None:
        """Gives a note another pitch, start or end, or a hit another drum or start."""

        def change(piece: Piece) -> Piece:
            if note < len(piece):
                return notes.with_changed_note(piece, note, pitch, start, end)
            return hits.with_moved_hit(piece, note - len(piece), pitch, start)

        with self._lock:
            version, old = self._note(seen, note)
            marks = _marks_of_a_change(version, old, (old[0], start, pitch))
            self._edit(seen, f"Change a {_noun(old[0])}", change, max(start, end), **marks)

    def set_velocity(self, seen: str, note: int, velocity: int) -> None:
        """Gives a hit another velocity."""
        with self._lock:
            version, key = self._note(seen, note)
            if key[0] != DRUM_TRACK:
                raise WalderError("Only a drum's velocity can be changed.")
            marks = _marks_of_a_change(version, key, key)
            self._edit(
                seen, "Change a hit", lambda piece: hits.with_velocity(piece, note - len(piece), velocity), **marks
            )

    def lock(self, seen: str, note: int, is_locked: bool) -> None:
        """Locks or unlocks a note or a hit."""
        with self._lock:
            version, key = self._note(seen, note)
            locks = {*version.locks, key} if is_locked else set(version.locks) - {key}
            label = f"{'Lock' if is_locked else 'Unlock'} a {_noun(key[0])}"
            self._edit(seen, label, lambda piece: piece, locks=locks)

    def delete_note(self, seen: str, note: int) -> None:
        """Deletes a note or a hit, even a locked one."""

        def change(piece: Piece) -> Piece:
            if note < len(piece):
                return notes.without_notes(piece, np.arange(len(piece)) == note)
            return hits.without_hit(piece, note - len(piece))

        with self._lock:
            _, (track, _, _) = self._note(seen, note)
            self._edit(seen, f"Delete a {_noun(track)}", change)

    def add_rest(self, seen: str, track: int, start: int, end: int) -> None:
        """Silences a part between two times."""
        self._edit(seen, "Add a rest", lambda piece: notes.with_rest(piece, track, start, end))

    def set_chord(self, seen: str, tick: int, text: str) -> None:
        """Writes a chord symbol, or with an empty text removes it."""
        self._edit(seen, "Edit a chord", lambda piece: arrangement.with_chord_symbol(piece, tick, text), tick)

    def set_tempo(self, seen: str, tempo: int) -> None:
        """Sets the main tempo, in quarters a minute."""
        self._edit(seen, "Change the tempo", lambda piece: arrangement.with_tempo(piece, tempo))

    def set_upbeat(self, seen: str, beats: str) -> None:
        """Moves the barlines, so that the first falls so many beats after the first note."""
        if not _BEATS.fullmatch(beats):
            raise WalderError("Give the upbeat as a number of beats, or 0 for none.")
        self._edit(seen, "Change the upbeat", lambda piece: with_upbeat(piece, float(beats)))

    def transpose(self, seen: str, to: str) -> None:
        """Transposes the piece, as `transpose_piece` does. Its locks move along, and no note counts as new."""
        with self._lock:
            version, piece = self._seen(seen).current, self.piece(seen)
            moved = transpose_piece(piece, to)
            pairs = zip(note_and_hit_keys(piece), note_and_hit_keys(moved), strict=True)
            locks = [new for old, new in pairs if old in version.locks]
            self._edit(seen, "Transpose", lambda piece: moved, locks=locks, before=None)

    def remove_part(self, seen: str, track: int) -> None:
        """Removes a track, or the drums."""
        with self._lock:
            self._require_part(seen, track)
            others = tuple(part for part in self._parts(seen).items() if part[0] != track)
            change = without_drums if track == DRUM_TRACK else functools.partial(without_track, track=track)
            self._edit(seen, "Remove a part", change, empty_parts=others)

    def _edit(self, seen: str, label: str, change: Callable[[Piece], Piece], reaching: int = 0, **marks: Any) -> None:
        """Adds a version with the changed piece. `marks` are fields of `Version`, and `reaching` is the edit's time."""
        with self._lock:
            history, piece = self._seen(seen), self.piece(seen)
            if not 0 <= reaching <= end_of(piece) + _MOST_QUARTERS_AHEAD * TICKS_PER_QUARTER:
                raise WalderError("That is too far outside the piece.")
            marks.setdefault("empty_parts", tuple(self._parts(seen).items()))
            version, changed = history.current.followed_by(label, **marks), change(piece)
            self._save(history.then(self._with_piece(version, changed, is_stored=changed is piece)))

    def _with_piece(self, version: Version, piece: Piece, is_stored: bool = False) -> Version:
        """Stores a piece, and returns the version with it and with only the locks and empty parts that still hold."""
        if len(piece) > MOST_NOTES:
            raise WalderError(f"That would make {len(piece):,} notes, and the editor takes {MOST_NOTES:,}.")
        keys = note_and_hit_keys(piece)
        playing = {track for track, _, _ in keys}
        return dataclasses.replace(
            version,
            piece=version.piece if is_stored else self._library.files.store(piece),
            locks=tuple(sorted(set(version.locks).intersection(keys))),
            empty_parts=tuple(part for part in version.empty_parts if part[0] not in playing),
        )

    def _keeping(self, history: History, take_id: str) -> History:
        """Returns a history in which one of its takes is kept. It is not saved yet."""
        take = history.current.take(take_id)
        if history.current.piece is None and history.undone:
            # Another of these whole pieces was kept before, and stays a piece of its own.
            history = History((history.current.followed_by(take.label, takes=history.current.takes),))
        return history.then(take.followed_by(take.label))

    def _save(self, history: History) -> None:
        self._library.save(history)
        self.cancel(history.id)

    def _history_of(self, work: str) -> History:
        if work not in self._library.histories:
            raise WalderError("That piece is gone.")
        return self._library.histories[work]

    def _seen(self, seen: str) -> History:
        for history in self._library.histories.values():
            if history.current.id == seen and not history.is_deleted:
                return history
        raise WalderError("That was not done, since another tab has changed the piece.")

    def _note(self, seen: str, note: int) -> tuple[Version, NoteKey]:
        version, piece = self._seen(seen).current, self.piece(seen)
        if not 0 <= note < len(piece) + len(piece.hits):
            raise WalderError(f"{piece.name} has no note {note}.")
        return version, note_and_hit_keys(piece)[note]

    def _parts(self, seen: str) -> dict[int, str]:
        return listed_parts(self.piece(seen), dict(self._seen(seen).current.empty_parts))

    def _require_part(self, seen: str, track: int) -> None:
        if track not in self._parts(seen):
            raise WalderError("That part is gone.")

    def _facts(self, history: History) -> dict[str, Any]:
        version = history.current
        path = self._library.files.path_of(str(version.takes[-1].piece if version.takes else version.piece))
        return {
            "work": history.id,
            "name": version.name,
            "label": version.label,
            "takes": len(version.takes),
            "isDeleted": history.is_deleted,
            "saved": path.exists() and path.stat().st_mtime,
        }


def _noun(track: int) -> str:
    return "hit" if track == DRUM_TRACK else "note"


def _marks_of_a_change(version: Version, old: NoteKey, new: NoteKey) -> dict[str, Any]:
    """Returns the fields of `Version` that lock a changed note, unless it has only just been added."""
    return {"added": new} if version.added == old else {"locks": (*version.locks, new)}
