"""What a new song and its band take from each other: a groove from the metre and the tempo, or those from a groove."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.music.styles import BAND
from data_pipeline.music.timing import Bar
from data_pipeline.requests.chord_charts import is_auto
from data_pipeline.requests.form import Form, parse_metre
from data_pipeline.requests.grooves import find_groove
from data_pipeline.requests.song_wishes import TEMPOS
from data_pipeline.requests.wishes import DRUMS, Wishes

# Without a tempo, the first that suits the metre is taken.
_USUAL_GROOVES = ("pop", "waltz", "ballad", "rock")
# Patterns suit any metre.
_PLAYERS_OF_A_PATTERN = (DRUMS, "bass_guitar", "piano")


def with_song_defaults(form: Form, wishes: Wishes) -> tuple[Form, Wishes]:
    """Returns the form and the wishes with all that was left open about a band. Any other request stays."""
    wishes = dataclasses.replace(wishes, **usual_band(form, vars(wishes)))
    if not wishes.groove or form.form_like is not None:
        return form, wishes
    groove = find_groove(wishes.groove)
    form = form.with_defaults(style=BAND.name, time_signature="{}/{}".format(*groove.metres[0]))
    bar = Bar(0, 0, 1, parse_metre(form.time_signature))
    tempo = groove.tempo * (bar.beat / TICKS_PER_QUARTER if bar.is_compound else 1)
    # The band finds chords for any tune that has none.
    chords = None if is_auto(form.chords) else form.chords
    return dataclasses.replace(form, tempo=form.tempo or min(tempo, TEMPOS[1]), chords=chords), wishes


def usual_band(form: Form, wishes: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the fields of `Wishes` that give a song its band, unless it has a groove. Added parts join that band."""
    if wishes["groove"] or not form.needs_a_band():
        return {}
    suited = [groove for groove in map(find_groove, _USUAL_GROOVES) if groove.suits(parse_metre(form.time_signature))]
    added = tuple(wishes["add_parts"])
    if wishes["pattern"] or not suited:
        return {"add_parts": (*(name for name in _PLAYERS_OF_A_PATTERN if name not in added), *added)}
    groove = min(suited, key=lambda groove: abs(groove.tempo - form.tempo) if form.tempo else 0)
    return {"groove": groove.name, "add_parts": (*groove.players, *added) if added else ()}
