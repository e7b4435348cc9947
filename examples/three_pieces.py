"""Writes the README's three pieces onto one page: a harmonisation, a tune with a band, and a whole tune.

python -m examples.three_pieces
"""

import jax

import data_pipeline as dp
import walder_jax as wj
from data_pipeline.render.sample_folder import SampleFolder
from launch.common import cli, runtime

runtime.configure_process()
model, params, _ = wj.load_model("pretrained-parts")
with SampleFolder("samples/demo", ["mid", "musicxml"], notify=cli.say) as folder:
    key, save = jax.random.key(folder.seed), folder.add
    wj.compose(model, params, [dp.read_piece("ode_to_joy")], key, dp.Wishes(add_voices=3), on_sample=save)
    wj.compose(model, params, [dp.read_piece("god_rest_you_merry")], key, dp.Wishes(groove="pop"), on_sample=save)
    wj.compose_pieces(model, params, dp.Form(32, "tune", "6/8", "D major"), key, on_sample=save)
print(folder.page.absolute())
