"""Training batches for a model that follows outlines. Most hinted pieces come with theirs, or with some of it."""

import numpy as np

from data_pipeline.encoding.parts.columns import PartColumns, PartStream, note_columns, part_columns
from data_pipeline.encoding.parts.hints import hinted_setting
from data_pipeline.encoding.parts.notes import MAX_PARTS, UNKNOWN, PartNotes, part_notes
from data_pipeline.encoding.parts.outline import Outline, outline_table, read_outline
from data_pipeline.encoding.parts.setting import Barlines, Setting, barlines_of
from data_pipeline.encoding.parts.user_files import like_a_users_file
from data_pipeline.encoding.quantised_view import quantised_view
from data_pipeline.music.pieces import Piece
from data_pipeline.music.quantising import is_notated

# The chance that a hinted piece is quantised, as a job's source is, and that one with true barlines has an outline.
_QUANTISED, _OUTLINED = 0.85, 0.75
# Jobs know different things. Each group of fields is left out at random: whole, for some bars, or for some parts.
_GROUPS = (("lag", "likeness"), ("onsets", "chord_size"), ("holds_figure",), ("phrase",), ("register",))
_NO_GROUP, _SOME_BARS, _SOME_PARTS = (0.1, 0.2, 0.3, 0.25, 0.5), 0.15, 0.15
# In semitones.
_REGISTER_BLUR = 1


class OutlineStream(PartStream):
    """With `augment`, some pieces are also made to look like users' files."""

    def _columns(self, piece: Piece, rng: np.random.Generator) -> PartColumns:
        piece = like_a_users_file(piece, rng) if self.augment else piece
        if rng.random() >= self.hint_share:
            return part_columns(piece)
        if rng.random() < _QUANTISED and not is_notated(piece):
            piece = quantised_view(piece, keeps_bars=True)
        notes, setting = part_notes(piece), hinted_setting(piece, rng)
        if setting.barlines == Barlines.TRUE and rng.random() < _OUTLINED:
            setting = setting._replace(outline=_outline_hint(notes, setting, rng))
        return note_columns(notes, setting)


def _outline_hint(notes: PartNotes, setting: Setting, rng: np.random.Generator) -> Outline:
    barlines = barlines_of(setting.metre, int(notes.start.max() + setting.metre.bar.max()) + 1)
    outline, bars = read_outline(notes, barlines[:-1], int(setting.tonic[0])), len(barlines) - 1
    blur = rng.integers(-_REGISTER_BLUR, _REGISTER_BLUR + 1, (bars, 1))
    outline.register[:] = np.where(outline.register == UNKNOWN, UNKNOWN, (outline.register + blur).clip(0, 127))
    for names, chance in zip(_GROUPS, _NO_GROUP, strict=True):
        hidden_bars = np.full(bars, rng.random() < chance)
        if rng.random() < _SOME_BARS:
            hidden_bars |= (np.arange(bars) // rng.integers(1, 9) + rng.integers(2)) % 2 == 0
        hidden_parts = rng.random(MAX_PARTS) < 0.5 * (rng.random() < _SOME_PARTS)
        for field in (getattr(outline, name) for name in names):
            field[hidden_bars] = UNKNOWN
            if field.ndim == 2:
                field[:, hidden_parts] = UNKNOWN
    return outline_table(outline, barlines[-1])
