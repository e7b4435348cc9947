"""A request for a whole new piece."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from data_pipeline.encoding.parts.notes import beyond_limits
from data_pipeline.encoding.quantised_view import quantised_view
from data_pipeline.errors import WalderError, require_one_of
from data_pipeline.music.blues import BLUES_BARS
from data_pipeline.music.instruments import Instrument
from data_pipeline.music.keys import parse_key
from data_pipeline.music.length import require_workable_length
from data_pipeline.music.midi.free_channels import free_parts
from data_pipeline.music.part_profiles import part_profiles
from data_pipeline.music.pieces import Arrangement, Piece
from data_pipeline.music.styles import ALL_STYLES, CHORALE, likeliest_style, style_named
from data_pipeline.music.timing import Bar
from data_pipeline.requests import form_like as like
from data_pipeline.requests.chord_charts import is_a_chart, key_of_chart
from data_pipeline.requests.sections import (
    Section,
    bars_in,
    form_of_labels,
    form_without_returns,
    is_free,
    planned_sections,
    twelve_bar_form,
    usual_song_form,
)
from data_pipeline.requests.song_wishes import TEMPOS, require_tempo
from data_pipeline.requests.typed_charts import chart_labels, parse_chart
from data_pipeline.requests.upbeats import opening_metres, upbeat_ticks, with_upbeat
from data_pipeline.requests.wishes import MAX_BARS, require_density, require_known_style

_TIME_SIGNATURE = re.compile(r"\s*([1-9]|[12]\d|3[0-2])\s*/\s*(1|2|4|8|16)\s*")


class _Default(str):
    """A value that nobody asked for, so that a model or a groove may have another."""


@dataclasses.dataclass(frozen=True)
class Form:
    """A whole piece to write.

    Attributes:
      bars: its length.
      style: one of `ALL_STYLES`. It chooses the parts. By default a chorale, or the first style that the model knows.
        "band" is a song, with chords for each section, a tune and a band. With a groove, that is the default.
      time_signature, key: such as "3/4" and "D minor". By default the key is that of the chords, or C major.
      tempo: in quarters a minute. By default one that suits the style.
      chords: a chart such as "G | C D7 | G", for as many of the first bars as it has. With "auto" the piece is
        written freely, and then gets the chord symbols that suit it.

    These need a model that follows outlines:
      form: such as "AABA" or "Verse 8, Chorus 8", or "free" for none. A name that returns is the same music, and with a
        prime it opens alike and ends differently. By default, a form that is usual for the style and the length.
      form_like: a piece whose repeats, phrases and density to follow instead. See `Form.like`.
      density: the onsets, as a multiple of the usual ones.

    For any model:
      upbeat: in beats. The last bar is that much shorter.
      instruments: the parts, in place of the style's. They go with `form_like` or a free form.
    """

    bars: int = 16
    style: str = _Default(CHORALE.name)
    time_signature: str = _Default("4/4")
    key: str | None = None
    tempo: float | None = None
    chords: str | None = None
    form: str | None = None
    form_like: Piece | None = None
    density: float | None = None
    upbeat: float = 0
    instruments: tuple[Instrument, ...] = ()

    def __post_init__(self) -> None:
        require_one_of(ALL_STYLES, self.style, "style")
        require_density(self.density)
        if self.form is not None and self.form_like is not None:
            raise WalderError("Give `form` or `form_like`, and not both.")
        if self.bars == Form.bars and (stated := bars_in(self.form or "free")):
            object.__setattr__(self, "bars", stated)
        if (chart_bars := self._chart_bars()) > MAX_BARS:
            raise WalderError(f"`chords` has {chart_bars:,} bars, and a piece may have {MAX_BARS:,}. Give fewer.")
        if not (isinstance(self.bars, int | np.integer) and 1 <= self.bars <= MAX_BARS):
            raise WalderError(f"`bars` cannot be {self.bars}. Give a whole number from 1 to {MAX_BARS}.")
        require_tempo(self.tempo)
        self.arrangement()
        if (sections := self.sections()) and self.instruments:
            raise WalderError('`instruments` go with `form_like`, or with `form="free"`.')
        if not sections and self.form_like is None and self.density is not None:
            raise WalderError("A free form has no `density`. Leave one of the two out.")

    @classmethod
    def like(cls, piece: Piece, **fields: Any) -> "Form":
        """Returns the form of another piece: its repeats, phrases and density, and none of its notes.

        Its length, metre, upbeat, tempo and key hold unless `fields` give others, and its parts unless a `style` does.
        """
        require_workable_length(piece)
        if fault := beyond_limits(piece):
            raise WalderError(f"{piece.name} {fault}.")
        piece = with_upbeat(piece)
        quantised = quantised_view(piece, keeps_bars=bool(piece.arrangement.time_signatures))
        own = like.timing_of(piece, quantised)
        own["tempo"] = float(np.clip(own["tempo"], *TEMPOS))
        if "time_signature" in fields:
            own["upbeat"] = 0
        if not is_a_chart(fields.get("chords")):
            own["key"] = like.key_of(quantised)
        if "style" not in fields:
            own["style"] = _Default(piece.style or likeliest_style(part_profiles(quantised)).name)
            own["instruments"] = like.instruments_of(quantised)
        return cls(**own | fields, form_like=quantised)

    def in_a_known_style(self, known: Sequence[str]) -> "Form":
        """Returns the form for a model that knows these styles. Raises WalderError if another was asked for."""
        if not isinstance(self.style, _Default):
            require_known_style(self.style, known)
        if self.style in known or self.instruments or not known:
            return dataclasses.replace(self, style=str(self.style))
        return dataclasses.replace(self, style=known[0])

    def with_defaults(self, **fields: Any) -> "Form":
        """Returns the form with these values for a `style` or a `time_signature` that was left out."""
        left_out = {name: value for name, value in fields.items() if isinstance(getattr(self, name), _Default)}
        return dataclasses.replace(self, **left_out)

    def needing_outlines(self) -> list[str]:
        """Returns the names of the fields that are set and that need a model that follows outlines."""
        fields = {
            "form": None if is_free(self.form) else self.form,
            "form_like": self.form_like,
            "density": self.density,
        }
        return [name for name, value in fields.items() if value is not None]

    def arrangement(self) -> Arrangement:
        """Returns the parts, tempo, metre and key of the piece."""
        key = parse_key(self.key or "C major")
        if self.chords and not self.key and is_a_chart(self.chords):
            key = key_of_chart(self.chords)
        places = list(zip(self.ensemble(), free_parts(Arrangement()), strict=False))
        return Arrangement(
            parts=tuple(part._replace(name=each.name, program=each.program) for each, (part, _) in places),
            tempos=((0, round(60e6 / (self.tempo or style_named(self.style).tempo))),),
            time_signatures=self._time_signatures(),
            events=tuple(event for _, (_, port) in places for event in port),
            key_signatures=(key,),
        )

    def sections(self) -> list[Section]:
        """Returns the sections in order. A free form has none, and nor has one that follows another piece."""
        if self.form_like is not None:
            return []
        return planned_sections(self.written_form(), self.bars, style_named(self.style), self._chart_bars())

    def written_form(self) -> str | None:
        """Returns `form`, which for a song is by default that of its chart, or one of verses and choruses."""
        if not self.needs_a_band():
            return self.form
        if self.form is not None:
            return form_without_returns(self.bars) if is_free(self.form) else self.form
        if self.chords and self._chart_bars() == self.bars and (labels := chart_labels(self.chords)):
            return form_of_labels(labels, self.bars)
        if self._chart_bars() == BLUES_BARS and (blues := twelve_bar_form(self.bars)):
            return blues
        return usual_song_form(self.bars)

    def needs_a_band(self) -> bool:
        """Returns whether its ensemble is only a tune, which players are to accompany."""
        return style_named(self.style).has_a_groove and not self.instruments

    def is_a_song(self) -> bool:
        """Returns whether chords are planned for each section first, and a tune is then written over them."""
        return self.needs_a_band() and bool(self.sections())

    def sections_or_whole(self) -> list[Section]:
        """Returns the sections, or where there are none, the whole piece as one."""
        return self.sections() or [Section(theme=0, primes=0, bars=self.bars, closes=True)]

    def _chart_bars(self) -> int:
        return len(parse_chart(self.chords)) if self.chords and is_a_chart(self.chords) else 0

    def ensemble(self) -> tuple[Instrument, ...]:
        """Returns the instruments that were given, or else those of the style."""
        return self.instruments or style_named(self.style).ensemble

    def _time_signatures(self) -> tuple[tuple[int, int, int], ...]:
        """Returns the metre, after a short bar for the upbeat if there is one."""
        bar = Bar(0, 0, 1, parse_metre(self.time_signature))
        return opening_metres(upbeat_ticks(self.upbeat, bar), bar)


def parse_metre(time_signature: str) -> tuple[int, int]:
    """Returns the two numbers of a time signature such as "3/4"."""
    if not (metre := _TIME_SIGNATURE.fullmatch(time_signature)):
        raise WalderError(f'Unknown time signature "{time_signature}". Give one such as 4/4, 3/4 or 6/8.')
    return int(metre[1]), int(metre[2])
