"""What a new song and its band take from each other: a groove from the metre and the tempo, or those from a groove."""

import dataclasses

from data_pipeline.music.harmonies import BLUES
from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.music.styles import BAND
from data_pipeline.music.timing import Bar
from data_pipeline.requests.chord_charts import is_auto
from data_pipeline.requests.form import Form, parse_metre
from data_pipeline.requests.grooves import find_groove
from data_pipeline.requests.sections import twelve_bar_form
from data_pipeline.requests.song_wishes import TEMPOS
from data_pipeline.requests.wishes import DRUMS, Wishes

# Without a tempo, the first that suits the metre is taken.
_USUAL_GROOVES = ("pop", "waltz", "ballad", "rock")
# Patterns suit any metre.
_PLAYERS_OF_A_PATTERN = (DRUMS, "bass_guitar", "piano")


def with_song_defaults(form: Form, wishes: Wishes) -> tuple[Form, Wishes]:
    """Returns the form and the wishes with all that was left open about a band. Any other request stays."""
    if form.needs_a_band() and not wishes.groove:
        wishes = _with_the_usual_band(form, wishes)
    if not wishes.groove or form.form_like is not None:
        return form, wishes
    groove = find_groove(wishes.groove)
    form = form.with_defaults(style=BAND.name, time_signature="{}/{}".format(*groove.metres[0]))
    if is_auto(form.chords):
        # The band finds chords for any tune that has none.
        form = dataclasses.replace(form, chords=None)
    if groove.harmony == BLUES and form.needs_a_band() and not (form.form or form.chords):
        form = dataclasses.replace(form, form=twelve_bar_form(form.bars))
    bar = Bar(0, 0, 1, parse_metre(form.time_signature))
    tempo = groove.tempo * (bar.beat / TICKS_PER_QUARTER if bar.is_compound else 1)
    return dataclasses.replace(form, tempo=form.tempo or min(tempo, TEMPOS[1])), wishes


def _with_the_usual_band(form: Form, wishes: Wishes) -> Wishes:
    """Returns the wishes with a groove that suits the song, or the players of a pattern. Added parts join that band."""
    suited = [groove for groove in map(find_groove, _USUAL_GROOVES) if groove.suits(parse_metre(form.time_signature))]
    added = tuple(wishes.add_parts)
    if wishes.pattern or not suited:
        missing = (name for name in _PLAYERS_OF_A_PATTERN if name not in added)
        return dataclasses.replace(wishes, add_parts=(*missing, *added))
    groove = min(suited, key=lambda groove: abs(groove.tempo - form.tempo) if form.tempo else 0)
    return dataclasses.replace(wishes, groove=groove.name, add_parts=(*groove.players, *added) if added else ())
