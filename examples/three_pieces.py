"""Writes the README's three pieces onto one page: a harmonisation, an accompanied lead sheet and a whole tune.

python -m examples.three_pieces
"""

import jax

import data_pipeline as dp
import walder_jax as wj
from data_pipeline.render.pages.gallery import write_gallery
from data_pipeline.render.sample_files import to_takes
from launch.common import cli, runtime

runtime.configure_process()
(model, params, _), key = wj.load_model("pretrained-parts"), jax.random.key(0)
samples = [
    *wj.compose(model, params, [dp.read_piece("ode_to_joy")], key, dp.Wishes(add_voices=3)),
    *wj.compose(model, params, [dp.read_piece("greensleeves")], key, dp.Wishes(add_parts=["piano"])),
    *wj.compose_pieces(model, params, dp.Form(32, "tune", "6/8", "D major"), key),
]
print(write_gallery(to_takes(samples), ["mid", "musicxml"], "samples/demo", cli.say).absolute())
