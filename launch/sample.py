"""Writes new pitches for a rhythm, harmonies for a melody, piano rolls or whole pieces, and a page to hear them on.

python -m launch.sample --rhythm=tune.mid --output=samples --num_samples=4
python -m launch.sample --rhythm=melody.mid --add_voices=3 --formats=mid,wav,png --output=samples
python -m launch.sample --checkpoint=runs/parts --style=chorale --bars=16 --key="G major" --output=samples
"""

import dataclasses
from collections.abc import Callable
from pathlib import Path

import jax
from absl import flags

from data_pipeline.constraints.added_voices import MAX_VOICES, VOICE_RHYTHMS
from data_pipeline.constraints.forms import MAX_BARS, Form
from data_pipeline.constraints.outer_lines import SIDES
from data_pipeline.constraints.wishes import Wishes
from data_pipeline.errors import WalderError
from data_pipeline.files import refuse_overwriting
from data_pipeline.music.pieces import STYLES, Arrangement
from data_pipeline.music.scales import SCALES
from data_pipeline.render.gallery import FORMATS, write_gallery
from data_pipeline.render.sample_files import planned_samples, to_takes, write_manifest
from launch.common import cli, inputs, progress, runtime
from launch.common.help_text import group_flags
from launch.common.own_models import define_model_flag, load_checkpoint
from walder_jax.sampling.composing import Composition, compose
from walder_jax.sampling.whole_pieces import WHOLE_PIECE_SEARCH, compose_pieces

_FORM_FLAGS = ("bars", "style", "time_signature", "key", "tempo")
_WISH_FLAGS = ("keep", "prime_beats", "add_voices", "voice_rhythm", "scale", "pitch_range")
_SEARCH_FLAGS = ("temperature", "top_p", "particles", "beam")

FLAGS = flags.FlagValues()
flags.DEFINE_string("checkpoint", None, "A workdir. By default a bundled model.", flag_values=FLAGS)
define_model_flag(FLAGS)
flags.DEFINE_string("output", None, "Folder for the samples.", required=True, flag_values=FLAGS)
flags.DEFINE_string("rhythm", None, "A file, an example tune, or anything that --data takes.", flag_values=FLAGS)
inputs.define_split(FLAGS)
group_flags(FLAGS, {"Model and source": " ".join(FLAGS)})
flags.DEFINE_integer("frames", None, "Length of a roll model's samples.", 1, 100_000, flag_values=FLAGS)
flags.DEFINE_integer("num_samples", 1, "Samples of each rhythm.", 1, 100_000, flag_values=FLAGS)
flags.DEFINE_integer("seed", 0, "Another seed gives other samples.", 0, 2**31 - 1, flag_values=FLAGS)
flags.DEFINE_float("temperature", 1.0, "Below 1 is safer, above 1 wilder.", 0, 1000, flag_values=FLAGS)
flags.DEFINE_float("top_p", 1.0, "Draw among the likeliest pitches that make up this share.", 0, 1, flag_values=FLAGS)
flags.DEFINE_list("keep_tracks", [], "These tracks keep their pitches, such as 0,2.", flag_values=FLAGS)
flags.register_validator("keep_tracks", lambda ts: all(t.isdecimal() for t in ts), "give track numbers.", FLAGS)
flags.DEFINE_enum("keep", None, SIDES, "The top or bottom line keeps its pitches.", flag_values=FLAGS)
flags.DEFINE_float("prime_beats", 0, "Keep this many quarters from where the music starts.", 0, flag_values=FLAGS)
flags.DEFINE_integer("add_voices", 0, "Keep every note, and add voices below.", 0, MAX_VOICES, flag_values=FLAGS)
flags.DEFINE_enum("voice_rhythm", "notes", VOICE_RHYTHMS, "Added voices move on notes or beats.", flag_values=FLAGS)
flags.DEFINE_string("scale", None, f'As "D minor": a tonic and one of {", ".join(SCALES)}.', flag_values=FLAGS)
flags.DEFINE_string("pitch_range", None, "New notes' range, as 48:84. By default a piano's.", flag_values=FLAGS)
flags.DEFINE_integer(
    "particles",
    None,
    "Look-ahead. By default 64 with kept notes, 32 for a whole piece, else 1.",
    1,
    4096,
    flag_values=FLAGS,
)
flags.DEFINE_bool("beam", False, "Take the likeliest result of a beam as wide as --particles.", flag_values=FLAGS)
flags.DEFINE_list("formats", ["mid"], f"Any of {','.join(FORMATS)}.", flag_values=FLAGS)
flags.register_validator(
    "formats", lambda names: set(names) <= set(FORMATS), f"choose from {','.join(FORMATS)}.", FLAGS
)
flags.DEFINE_integer("bars", Form.bars, "The length of the piece.", 1, MAX_BARS, flag_values=FLAGS)
flags.DEFINE_enum("style", Form.style, STYLES, "It chooses the parts too.", flag_values=FLAGS)
flags.DEFINE_string("time_signature", Form.time_signature, "Such as 3/4 or 6/8.", flag_values=FLAGS)
flags.DEFINE_string("key", Form.key, "A major or a minor key.", flag_values=FLAGS)
flags.DEFINE_float("tempo", None, "Quarters a minute. By default the style's.", flag_values=FLAGS)
flags.DEFINE_bool(
    "rules", True, "Keep the key, close with a cadence, and avoid parallels in four-part styles.", flag_values=FLAGS
)
group_flags(
    FLAGS,
    {
        "Output": "output num_samples formats",
        "What to keep": "keep_tracks keep prime_beats",
        "New notes": "frames add_voices voice_rhythm scale pitch_range",
        "Search": "seed temperature top_p particles beam",
        "A whole piece, from a parts model": "bars style time_signature key tempo rules",
    },
)


def main() -> None:
    runtime.tune()
    output = Path(FLAGS.output)
    with progress.share_bar("Sampling") as show:
        whole = any(FLAGS[name].present for name in _FORM_FLAGS)
        compositions = _whole_pieces(show) if whole else _from_sources(output, show)
    takes = to_takes(compositions)
    _warn_of_idle_flags(compositions)
    page = write_gallery(takes, FLAGS.formats, output, cli.say)
    write_manifest(takes, output)
    cli.say(f"Wrote {len(takes)} sample{'s' * (len(takes) != 1)} to {output}. To hear and see them, open:")
    print(page.absolute())


def _whole_pieces(show: Callable[[float], None]) -> list[Composition]:
    for name in ("rhythm", "frames", "keep_tracks", *_WISH_FLAGS):
        if FLAGS[name].present:
            raise WalderError(f"--{name} does not go with a whole piece, which --{', --'.join(_FORM_FLAGS)} describe.")
    form = Form(**{name: getattr(FLAGS, name) for name in _FORM_FLAGS})
    if not FLAGS.checkpoint:
        raise WalderError("A whole piece needs a parts model. Train one with --task=parts, and give its --checkpoint.")
    model, params, _ = load_checkpoint(FLAGS, FLAGS.checkpoint)
    given = {name: getattr(FLAGS, name) for name in _SEARCH_FLAGS if FLAGS[name].present}
    search, rules = dataclasses.replace(WHOLE_PIECE_SEARCH, **given), None if FLAGS.rules else ()
    return compose_pieces(model, params, form, jax.random.key(FLAGS.seed), FLAGS.num_samples, search, rules, show)


def _from_sources(output: Path, show: Callable[[float], None]) -> list[Composition]:
    if FLAGS.rhythm is None and FLAGS.frames is None:
        raise WalderError("Give --rhythm (a MIDI file, say), --frames for a roll model, or --bars for a parts model.")
    model, params, _ = load_checkpoint(FLAGS, FLAGS.checkpoint or f"pretrained-{'roll' if FLAGS.frames else 'notes'}")
    selections = inputs.select(FLAGS, FLAGS.rhythm, model.task) if FLAGS.rhythm else []
    sources = [piece for selection in selections for piece in selection.pieces]
    planned = planned_samples(sources, FLAGS.num_samples, FLAGS.formats, output)
    refuse_overwriting(inputs.files(FLAGS, FLAGS.rhythm), planned)
    wishes = Wishes(list(map(int, FLAGS.keep_tracks)), **{name: getattr(FLAGS, name) for name in _WISH_FLAGS})
    key, search = jax.random.key(FLAGS.seed), {name: getattr(FLAGS, name) for name in _SEARCH_FLAGS}
    return compose(model, params, sources, key, wishes, FLAGS.num_samples, FLAGS.frames, show, **search)


def _warn_of_idle_flags(compositions: list[Composition]) -> None:
    if any(len(sample.kept) and sample.kept.all() for sample in compositions):
        cli.say("Warning: a sample keeps every note, so it is a copy. Keep less, or harmonise it with --add_voices.")
    if FLAGS.frames and FLAGS.rhythm and not FLAGS.prime_beats:
        cli.say("Warning: a roll model takes no notes from --rhythm unless --prime_beats says how many.")
    if FLAGS.add_voices and any(getattr(s.source, "arrangement", Arrangement()).chord_symbols for s in compositions):
        cli.say("Warning: the added voices do not follow the chord symbols, so the samples leave those out.")
    if FLAGS["rules"].present and (FLAGS.rhythm or FLAGS.frames):
        cli.say("Warning: --rules and --norules are for whole pieces, and do nothing here.")
    if FLAGS.voice_rhythm != "notes" and not FLAGS.add_voices:
        cli.say("Warning: --voice_rhythm does nothing without --add_voices.")


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
