"""The flags of `launch.sample`, and the call of `compose` that they stand for. The editor shares both."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

from absl import flags

import walder_jax as wj
from data_pipeline.errors import Notify, WalderError
from data_pipeline.formats import read_piece
from data_pipeline.music.choirs import CHOIRS
from data_pipeline.music.instruments import INSTRUMENTS
from data_pipeline.music.pieces import Music, Piece
from data_pipeline.music.scales import SCALES
from data_pipeline.music.styles import ALL_STYLES
from data_pipeline.render.take_files import FORMATS
from data_pipeline.requests.added_voices import ALL_VOICE_RHYTHMS, MAX_VOICES
from data_pipeline.requests.chord_charts import chart_piece, is_a_chart
from data_pipeline.requests.drum_styles import DRUM_STYLES
from data_pipeline.requests.form import Form, parse_metre
from data_pipeline.requests.given_line import GIVEN_LINES
from data_pipeline.requests.grooves import GROOVES, find_groove
from data_pipeline.requests.outer_lines import SIDES
from data_pipeline.requests.patterns import PATTERN_NAMES
from data_pipeline.requests.sections import FREE, bars_in
from data_pipeline.requests.song_wishes import MAX_CHORUSES, MAX_INTRO_BARS, parse_form, require_a_band
from data_pipeline.requests.typed_charts import parse_chart
from data_pipeline.requests.wishes import DRUMS, MAX_BARS, TRACK_LISTS, Wishes
from data_pipeline.transposing.intervals import parse_target
from launch.common import cli, inputs
from launch.common.help_text import group_flags
from launch.common.own_models import define_model_flag
from walder_jax.composing.band.song_defaults import with_song_defaults
from walder_jax.composing.choosing import SHARED_WITH_FORM, check_whole_piece

FORM = ("bars", "time_signature", "key", "tempo", "form", "upbeat")
WISHES = tuple(field.name for field in dataclasses.fields(Wishes))
SEARCH = ("temperature", "top_p", "particles", "beam")
_TRACK = re.compile(rf"\d{{1,9}}|{DRUMS}")
_NOTE = re.compile(rf"({_TRACK.pattern}):\d{{1,12}}:\d{{1,3}}")


def define(values: flags.FlagValues) -> None:
    """Defines every flag of `launch.sample`, in the groups of --help."""

    def string(name: str, text: str, default: str | None = None) -> None:
        flags.DEFINE_string(name, default, text, flag_values=values)

    def integer(name: str, default: int | None, text: str, lowest: int, highest: int) -> None:
        flags.DEFINE_integer(name, default, text, lowest, highest, flag_values=values)

    def number(name: str, default: float | None, text: str, highest: float | None = None) -> None:
        flags.DEFINE_float(name, default, text, 0, highest, flag_values=values)

    string("checkpoint", "A workdir. By default the bundled model that suits the job.")
    define_model_flag(values)
    string("drummer", "A workdir of the drums task. By default pretrained-drums.")
    string("source", "A file, an example tune, or anything that --data takes.")
    flags.DEFINE_alias("rhythm", "source", flag_values=values)
    values["rhythm"].help = "The same as --source."
    inputs.define_split(values)
    group_flags(values, {"Model and source": " ".join(values)})

    flags.DEFINE_string("output", None, "Folder for the samples.", required=True, flag_values=values)
    cli.define_overwrite_flag(values)
    values["overwrite"].help = "Replace the earlier takes, and any file of yours that is in the way. Never an input."
    integer("num_samples", 1, "Samples of each source.", 1, 100_000)
    flags.DEFINE_list("formats", ["mid"], f"Any of {','.join(FORMATS)}.", flag_values=values)
    flags.register_validator(
        "formats", lambda names: {*names} <= {*FORMATS}, f"choose from {','.join(FORMATS)}.", values
    )

    string("transpose", 'By semitones, as -2, or to a key, as "G major". It comes first, and alone it samples nothing.')
    integer("add_voices", 0, "Keep every note, and add voices under a tune or over a bass.", 0, MAX_VOICES)
    text = "What the source's line is. By default its notes, words and name decide."
    flags.DEFINE_enum("given", None, GIVEN_LINES, text, flag_values=values)
    text = "Set the tune for this choir. It moves by octaves to its voice."
    flags.DEFINE_enum("choir", None, list(CHOIRS), text, flag_values=values, case_sensitive=False)
    text = "Added voices have their own rhythm, or move on the melody's notes or on the beats."
    flags.DEFINE_enum("voice_rhythm", "free", ALL_VOICE_RHYTHMS, text, flag_values=values)
    text = f"Keep every note, and add any of: {', '.join([*INSTRUMENTS, DRUMS])}."
    flags.DEFINE_list("add_parts", [], text, flag_values=values)
    string("pattern", f"The figure of an accompaniment: a file with a bar or two, or {', '.join(PATTERN_NAMES)}.")
    string("add_bars", "Added voices and parts play only in these bars, such as 5:8.")
    string("redo_bars", "Rewrite these bars, such as 5:8.")
    flags.DEFINE_list("redo_tracks", [], "Rewrite these tracks, such as 1,2 or drums.", flag_values=values)
    integer("extend_bars", 0, "Go on for this many bars, to an ending.", 0, MAX_BARS)
    text = "Add to, extend or find the chords of only these tracks, such as 0,2."
    flags.DEFINE_list("from_tracks", [], text, flag_values=values)
    number("closeness", None, "Keep the rhythm, with pitches from 0 (free) to 1 (the original ones).", 1)
    number("humanise", None, "Give the drums a player's timing and loudness, from 0 to 1. --redo_bars says where.", 1)
    text = "The style of new drums. By default the piece's tempo, swing and rhythm suggest one."
    flags.DEFINE_enum("drum_style", None, DRUM_STYLES, text, flag_values=values)

    flags.DEFINE_list("keep_tracks", [], "These tracks stay as they are, such as 0,2.", flag_values=values)
    text = "These notes stay, each as track:start:pitch, with 2400 ticks a quarter."
    flags.DEFINE_list("keep_notes", [], text, flag_values=values)
    flags.register_validator(
        "keep_notes", lambda notes: all(map(_NOTE.fullmatch, notes)), "give each as in 0:4800:67.", values
    )
    flags.DEFINE_enum("keep", None, SIDES, "The top or bottom line keeps its pitches.", flag_values=values)
    number("prime_beats", 0, "Keep this many quarters from where the music starts.")
    for name in TRACK_LISTS:
        text = "give track numbers, or drums."
        flags.register_validator(name, lambda tracks: all(map(_TRACK.fullmatch, tracks)), text, values)

    string("chords", 'As "G | C D7 | G", auto to find them, or none. By default the source\'s chord symbols hold.')
    text = "By default the source's. A whole piece is a chorale."
    flags.DEFINE_enum("style", None, ALL_STYLES, text, flag_values=values)
    number(
        "density",
        None,
        "Onsets, as a multiple of what the passage had or of what is usual. Needs outlines or a pattern.",
    )
    string("scale", f'As "D minor": a tonic and one of {", ".join(SCALES)}.')
    string("pitch_range", "As 48:84 or C3:C6. By default each part's own.")
    text = "Turns on or off the rules that keep the key, close with a cadence and lead the voices."
    flags.DEFINE_bool("rules", None, text, flag_values=values)

    string("groove", f"Add a rhythm section: one of {', '.join(GROOVES)}, or a file like theirs.")
    text = """Sections, as AABA, "A8 A8' B4", "Verse 8, Chorus 8" or free. By default the source's, or usual ones."""
    string("form", text)
    string("energy", 'From 1 to 3, as 2 or "Verse=1 Chorus=3". By default a chorus lifts.')
    flags.DEFINE_bool("melody", True, "Keep the tune. With --nomelody the band only hears it.", flag_values=values)
    integer("intro_bars", 0, "The band plays this many bars before the tune.", 0, MAX_INTRO_BARS)
    integer("choruses", 1, "Play the form this many times.", 1, MAX_CHORUSES)
    flags.DEFINE_bool("loop", False, "End by leading back to bar 1, in the WAV file too.", flag_values=values)
    number("tempo", None, "Quarters a minute. By default the source's, the groove's or the style's.")

    integer("bars", Form.bars, "The length of the piece.", 1, MAX_BARS)
    string("time_signature", "Such as 3/4 or 6/8.", Form.time_signature)
    string("key", "A major or a minor key. By default that of --chords, or C major.")
    string("form_like", "A file whose repeats, phrases and density to follow, with new notes. Needs outlines.")
    number(
        "upbeat",
        None,
        "Beats before the first full bar, of a whole piece too. By default a source's is found.",
    )
    integer("frames", None, "The length of a piano roll, from a roll model.", 1, 100_000)

    integer(
        "seed",
        None,
        "The same seed gives the same samples. By default the first that --output has not had.",
        0,
        2**31 - 1,
    )
    number(
        "temperature", 1.0, "Below 1 is safer, above 1 wilder. A parts model has lower defaults, here and next.", 1000
    )
    number("top_p", 1.0, "Draw among the likeliest choices that make up this share.", 1)
    integer("particles", None, "How many versions are drawn at once, to look ahead. By default up to 64.", 1, 4096)
    text = "Take the likeliest result of a beam as wide as --particles, from a notes or roll model."
    flags.DEFINE_bool("beam", False, text, flag_values=values)
    groups = {
        "Output": "output overwrite num_samples formats",
        "What to do with the source (by default, new pitches)": (
            "transpose add_voices given choir voice_rhythm add_parts pattern add_bars redo_bars redo_tracks "
            "extend_bars from_tracks closeness humanise upbeat"
        ),
        "A band, and the form and tempo of a whole piece": "groove form energy melody intro_bars choruses loop tempo",
        "What to keep": "keep_tracks keep_notes keep prime_beats",
        "New notes": "chords style drum_style density scale pitch_range rules",
        "Without a source": " ".join([*(name for name in FORM if name not in WISHES), "form_like", "frames"]),
        "Search": " ".join(["seed", *SEARCH]),
    }
    group_flags(values, groups)


def is_whole_piece(values: flags.FlagValues) -> bool:
    """Returns whether the flags ask for a piece of a form, and not for a roll or for a change to a source."""
    return not (values.source or values.frames or is_a_typed_chart(values))


def is_a_typed_chart(values: flags.FlagValues) -> bool:
    """Returns whether a band is to play `--chords` with no tune, so that those stand for the source."""
    has_a_tune = values.source or values.style or values.form_like
    return bool(values.groove and is_a_chart(values.chords) and not has_a_tune and not values.frames)


def chart_from(values: flags.FlagValues) -> Piece:
    """Returns `--chords` as a piece, by default in the groove's metre. They go round to fill `--bars` or `--form`."""
    metre = find_groove(values.groove).metres[0]
    if values["time_signature"].present:
        metre = parse_metre(values.time_signature)
    own = len(parse_chart(values.chords))
    if values["bars"].present and values.bars % own:
        raise WalderError(f"--chords has {own} bars, which cannot fill --bars={values.bars}. Give --choruses instead.")
    wanted = values.bars if values["bars"].present else sum(bars for _, bars in parse_form(values.form or FREE))
    turns = wanted // own if wanted % own == 0 and own < wanted <= MAX_BARS else 1
    return chart_piece("\n".join([values.chords] * turns), metre, values.key)


def only_transposes(values: flags.FlagValues) -> bool:
    """Returns whether `--transpose` is the only job, so that no model is needed. Raises WalderError for a mistake."""
    if values.transpose is None:
        return False
    parse_target(values.transpose)
    if not (values.source or is_a_typed_chart(values)) or values.frames:
        raise WalderError("--transpose needs a --source, and no --frames. For the key of a whole piece, give --key.")
    if _given(values, *WISHES).keys() - {"upbeat"}:
        return False
    if values.num_samples > 1:
        raise WalderError("--transpose alone has one result. Leave --num_samples out, or add another job.")
    return True


def wishes_from(values: flags.FlagValues) -> Wishes:
    """Returns the wishes that the flags give. Raises WalderError for a whole piece's flag beside a source."""
    fields = {name: getattr(values, name) for name in WISHES}
    fields |= {name: list(map(_number_or_drums, fields[name])) for name in TRACK_LISTS}
    fields["keep_notes"] = [tuple(map(_number_or_drums, note.split(":"))) for note in values.keep_notes]
    if is_whole_piece(values):
        return Wishes(**{name: value for name, value in fields.items() if name not in SHARED_WITH_FORM})
    if is_a_typed_chart(values):
        return dataclasses.replace(Wishes(**fields), chords=None)
    for name in (*FORM, "form_like"):
        if values[name].present and name not in WISHES:
            remedy = {
                "bars": "--extend_bars adds bars to a source",
                "key": "--transpose moves a source to a key, and --scale sets that of new notes",
            }
            raise WalderError(f"--{name} is for a whole piece, without a source. {remedy.get(name, 'Leave it out')}.")
    wishes = Wishes(**fields)
    require_a_band(wishes)
    return wishes


def form_from(values: flags.FlagValues) -> Form:
    """Returns the whole piece that the flags ask for. By default it is as long as its form or its chords."""
    form, wishes = with_song_defaults(_asked_form(values), wishes_from(values))
    check_whole_piece(form, wishes)
    return form


def _asked_form(values: flags.FlagValues) -> Form:
    given = _given(values, *FORM, *SHARED_WITH_FORM)
    if values.form_like:
        return Form.like(read_piece(values.form_like), **given)
    if not (given or values.groove):
        raise WalderError("Give a --source (a MIDI file, say), --bars for a whole piece, or --frames for a piano roll.")
    if stated := bars_in(values.form or FREE):
        if given.setdefault("bars", stated) != stated:
            raise WalderError(f"--form has {stated} bars, and --bars is {values.bars}. Leave --bars out.")
    elif is_a_chart(values.chords):
        given.setdefault("bars", len(parse_chart(values.chords)))
    return Form(**given)


def compose(
    values: flags.FlagValues,
    saved: "wj.SavedModel",
    sources: Sequence[Music] | Form,
    seed: int,
    notify: Notify,
    drummer: "wj.SavedModel | None" = None,
    **callbacks: Any,
) -> list["wj.Composition"]:
    """Returns what `wj.compose` makes of the flags. Those of the search that were left out are left to the model.

    `drummer` is the model that `--drummer` names, if that is loaded already.
    """
    import jax

    model, params, _ = saved
    wishes, options = wishes_from(values), _given(values, *SEARCH, "num_samples", "frames")
    if values.drummer:
        options["drummer"] = drummer or wj.load_model(values.drummer, notify)
    if values["rules"].present:
        options["rules"] = wj.usual_rules() if values.rules else ()
    samples = wj.compose(model, params, sources, jax.random.key(seed), wishes, notify=notify, **options, **callbacks)
    # `Wishes` cannot tell this choice from its default, which a notes model passes over in silence.
    if model.task == "notes" and wishes.add_voices and _given(values, "voice_rhythm") == {"voice_rhythm": "free"}:
        notify("Warning: a notes model cannot choose a rhythm, so the added voices move with the melody.")
    return samples


def _number_or_drums(text: str) -> int | str:
    return text if text == DRUMS else int(text)


def _given(values: flags.FlagValues, *names: str) -> dict[str, Any]:
    return {name: values[name].value for name in names if values[name].present}
