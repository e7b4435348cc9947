"""Where in a score each track is written: its part, its staff and the labels of its voices."""

import collections
import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from data_pipeline.formats.musicxml.measures import Timed
from data_pipeline.formats.score.written import VOICES_A_STAFF, StaffVoice
from data_pipeline.formats.source_score import ParsedScore
from data_pipeline.music.part_names import Player, players
from data_pipeline.music.pieces import Piece, note_keys
from data_pipeline.render.notation.layout import staff_notes
from data_pipeline.render.notation.patching.left_hand import LOWER_STAFF, part_of_the_tune
from data_pipeline.render.notation.score_order import in_band_order

# A voice that has a smaller share of its notes on a staff only visits it.
_SHARE_AT_HOME = 1 / 3


class Home(NamedTuple):
    """A staff. A track that is only one of its voices has a `label`, and may visit other `staves` too."""

    part: int
    staff: int
    label: str | None = None
    staves: frozenset[int] = frozenset()

    def holds(self, item: Timed) -> bool:
        """Returns whether a child of one of the part's bars is a note or rest of this track."""
        is_here = item.staff in (self.staff, *self.staves) and self.label in (None, item.voice)
        return item.is_note and is_here and not item.has("unpitched")


class Homes(list[Home]):
    """The home of each track. New parts come after the score's own, in the order of their tracks or of a band.

    A new left hand goes on the lower staff of its tune's part.

    Attributes:
      piece: the piece with its new tracks numbered on without gaps, one for each staff.
      new_players: those of the new parts, with these numbers.
    """

    def __init__(self, source: ParsedScore, piece: Piece) -> None:
        self._source = source
        for voices in source.voices:
            part, staff, label = voices[0]
            staves = frozenset(voice.staff for voice in voices)
            self.append(Home(part, staff, label, staves) if source.by_voice else Home(part, staff))
        self._counts = [_count_labels(source, part) for part in range(len(source.measures))]
        self.new_players: list[Player] = []
        self.piece = self._with_new_parts(piece)
        self._tracks = {voice: track for track, voices in enumerate(source.voices) for voice in voices}

    def labels(self, home: Home) -> Iterator[str]:
        """Yields the labels that a home's voices may take, the usual ones first."""
        counts = self._counts[home.part] if home.part < len(self._counts) else {}
        if home.label is not None:
            yield home.label
            yield self._spare_label(home)
            return
        usual = [label for label, staves in counts.items() if staves[home.staff] >= _SHARE_AT_HOME * staves.total()]
        yield from sorted(usual, key=lambda label: (len(label), label))
        numbers = itertools.count(VOICES_A_STAFF * (home.staff - 1) + 1)
        yield from (label for label in map(str, numbers) if label not in counts)

    def track_of(self, voice: StaffVoice) -> int | None:
        """Returns the track of a voice in the changed score, or None for one that reading leaves out."""
        if voice in self._tracks:
            return self._tracks[voice]
        for track, home in enumerate(self):
            is_its_voice = home.label is None or voice.label in (home.label, self._spare_label(home))
            if (voice.part, voice.staff) == home[:2] and is_its_voice:
                return track
        return None

    def _spare_label(self, home: Home) -> str:
        """Returns a label of its own for a second voice of a track that was one voice."""
        taken = [int(label) for label in self._counts[home.part] if label.isdecimal()]
        return str(max(taken, default=1) + 1 + self.index(home))

    def _with_new_parts(self, piece: Piece) -> Piece:
        first_new, track = len(self), piece.track.copy()
        renumbered: dict[int, int] = {}
        for player in in_band_order(piece, players(piece)):
            if not (tracks := tuple(own for own in player.tracks if own >= first_new)):
                continue
            if (tunes_part := part_of_the_tune(self._source, player)) is not None:
                renumbered[tracks[0]] = track[piece.track == tracks[0]] = len(self)
                self.append(Home(tunes_part, LOWER_STAFF))
                continue
            first, part = len(self), len(self._source.measures) + len(self.new_players)
            for staff, notes in enumerate(staff_notes(piece, player._replace(tracks=tracks)), 1):
                renumbered.setdefault(int(piece.track[notes[0]]), len(self))
                track[notes] = len(self)
                self.append(Home(part, staff))
            self.new_players.append(player._replace(tracks=tuple(range(first, len(self)))))
        if np.array_equal(track, piece.track):
            return piece
        old = piece.arrangement
        moved = dict(zip(note_keys(piece), track.tolist(), strict=True))
        arrangement = dataclasses.replace(
            old,
            lyrics=tuple(lyric._replace(track=renumbered.get(lyric.track, lyric.track)) for lyric in old.lyrics),
            spellings=tuple(mark._replace(track=moved[mark[:3]]) for mark in old.spellings if mark[:3] in moved),
        )
        return dataclasses.replace(piece, track=track, arrangement=arrangement)


def _count_labels(source: ParsedScore, part: int) -> dict[str, collections.Counter[int]]:
    """Returns how many notes and rests each of a part's voices has on each staff."""
    counts: dict[str, collections.Counter[int]] = collections.defaultdict(collections.Counter)
    for measure in source.measures[part]:
        for note in measure.element.findall("note"):
            item = Timed(0, 0, note)
            counts[item.voice][item.staff] += 1
    return dict(counts)
