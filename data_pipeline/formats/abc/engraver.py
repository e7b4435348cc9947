"""How the notes of one ABC voice are printed."""

import dataclasses

from data_pipeline.formats.score.unbarred import WHOLE_NOTE, TimedNote
from data_pipeline.formats.score.written import PLAIN, STOP, Engraving, Mark, MarkKind

_BEGINS_BEAM = Engraving(beam="begin")
# ABC's slurs nest, so they need no labels of their own.
_SLUR = ("",)
_MOST_SIGNS = 16


class Engraver:
    """Gathers the signs that stand before a note, and puts them on that note when it comes.

    Attributes:
      symbols, fingers: as in `Engraving`.
      slurs: how many begin on the next note.
      stops: the hairpins and other lines that stop after it.
      hides: it is not printed.
      breaks_beam: a space stands before it.
    """

    def __init__(self) -> None:
        self.symbols: list[str] = []
        self.fingers: list[str] = []
        self.stops: list[MarkKind] = []
        self.slurs = 0
        self.hides = False
        self.breaks_beam = True
        self._latest: TimedNote | None = None
        # A broken rhythm may still change the length of the note that a line stops after.
        self._stops: list[tuple[TimedNote, MarkKind]] = []

    def engrave(self, note: TimedNote, tuplet: tuple[int, int] | None, stem: str) -> None:
        """Gives a note, chord or rest the signs that have been gathered."""
        begins_beam = self.breaks_beam or self._latest is None or not _has_flags(self._latest)
        if self.symbols or self.fingers or self.slurs or self.hides or tuplet or stem:
            note.engraving = Engraving(
                tuple(self.symbols[:_MOST_SIGNS]),
                self._take_slurs(),
                tuplet=tuplet,
                beam="begin" if begins_beam else "",
                stem=stem,
                hidden=self.hides,
                fingers=tuple(self.fingers[:_MOST_SIGNS]),
            )
            self.symbols, self.fingers, self.hides = [], [], False
        else:
            note.engraving = _BEGINS_BEAM if begins_beam else PLAIN
        self._latest, self.breaks_beam = note, False
        if self.stops:
            self._stop_after(note)

    def engrave_grace(self, note: TimedNote, value: int, slashed: bool) -> None:
        """Gives a grace note its value and the slurs that begin on it. All else waits for the main note."""
        note.engraving = Engraving(slur_starts=self._take_slurs(), grace_value=value, slashed=slashed)

    def end_slur(self, note: TimedNote) -> None:
        """Ends the innermost open slur on a note."""
        stops = (note.engraving.slur_stops + _SLUR)[:_MOST_SIGNS]
        note.engraving = dataclasses.replace(note.engraving, slur_stops=stops)

    def close_bar(self) -> bool:
        """Ends the beam, and each line whose stop stands before the barline. Returns whether a fermata does."""
        self.breaks_beam = True
        if self._latest and self.stops:
            self._stop_after(self._latest)
        if not self.symbols:
            return False
        has_fermata, others = "fermata" in self.symbols, [name for name in self.symbols if name != "fermata"]
        if self._latest:
            symbols = (*self._latest.engraving.symbols, *others)[:_MOST_SIGNS]
            self._latest.engraving = dataclasses.replace(self._latest.engraving, symbols=symbols)
        self.symbols = []
        return has_fermata

    def stop_marks(self) -> list[Mark]:
        """Returns the marks at which lines stop."""
        return [
            Mark(note.start + note.length, kind, 0 if kind == "octave line" else STOP) for note, kind in self._stops
        ]

    def _stop_after(self, note: TimedNote) -> None:
        self._stops += [(note, kind) for kind in dict.fromkeys(self.stops)]
        self.stops = []

    def _take_slurs(self) -> tuple[str, ...]:
        count, self.slurs = min(self.slurs, _MOST_SIGNS), 0
        return _SLUR * count


def _has_flags(note: TimedNote) -> bool:
    notes, time = note.engraving.tuplet or (1, 1)
    return 4 * note.length * notes < WHOLE_NOTE * time
