"""Opens an editor in your browser: select bars, rewrite them, listen, and keep the best take.

python -m launch.serve
python -m launch.serve --checkpoint=runs/mine --port=8000 --nobrowser
"""

import os
import signal
import sys
import threading
import webbrowser
from pathlib import Path

import filelock
import platformdirs
from absl import flags

from data_pipeline.errors import WalderError
from data_pipeline.files import local_path
from data_pipeline.formats.options import EVERY_NOTE
from data_pipeline.render.sound_extra import plain_tone_advice
from launch.common import cli, inputs, runtime
from launch.common.help_text import group_flags
from launch.common.own_models import define_model_flag, load_checkpoint
from launch.editor.steps import DEFAULT_CHECKPOINT, loaded_once

FLAGS = flags.FlagValues()
flags.DEFINE_integer("port", 8765, "The port on this machine. 0 takes any free one.", 0, 65535, flag_values=FLAGS)
flags.DEFINE_bool("browser", True, "Open the page in your browser.", flag_values=FLAGS)
flags.DEFINE_string("workdir", None, "Folder for your work. By default in your data folder.", flag_values=FLAGS)
group_flags(FLAGS, {"The editor": " ".join(FLAGS)})
flags.DEFINE_string("checkpoint", DEFAULT_CHECKPOINT, "A workdir, or a bundled model.", flag_values=FLAGS)
define_model_flag(FLAGS)
flags.DEFINE_integer("particles", None, "As in launch.sample. Fewer are quicker.", 1, 4096, flag_values=FLAGS)
flags.DEFINE_string("drummer", None, "A workdir of the drums task. By default pretrained-drums.", flag_values=FLAGS)
_FOR_EVERY_STEP = ("checkpoint", "model", "drummer", "particles")
group_flags(FLAGS, {"The model": " ".join(_FOR_EVERY_STEP)})
inputs.define_reading_flags(FLAGS)
# The editor reads only the files that it is handed.
del FLAGS.data_dir
FLAGS["pedal"].help = "restrike or hold puts the pedal into the notes' lengths. By default they last as their keys."
group_flags(FLAGS, {"Reading files": "pedal by_voice"})


def main() -> None:
    runtime.configure_process()
    from launch.editor import access
    from launch.editor.library import Library
    from launch.editor.server import bind_server
    from launch.editor.session import Session

    saved = load_checkpoint(FLAGS, FLAGS.checkpoint)
    if (task := saved.model.task) not in ("parts", "notes"):
        raise WalderError(f"{FLAGS.checkpoint} is a {task} model. The editor needs a parts model, or a notes model.")
    if FLAGS.drummer and (task := loaded_once(FLAGS.drummer).model.task) != "drums":
        raise WalderError(f"--drummer needs a drums model, and {FLAGS.drummer} is a {task} model.")
    runtime.prepare_scorer(saved.model, saved.params)
    folder = local_path(FLAGS.workdir or Path(platformdirs.user_data_dir("walder-jax"), "editor")).absolute()
    access.make_private(folder)
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(timeout=0)
    except filelock.Timeout as error:
        raise WalderError(f"Another editor is using {folder}. Use its page, or give another --workdir.") from error
    with lock:
        given = [f"--{name}={FLAGS[name].value}" for name in _FOR_EVERY_STEP if FLAGS[name].present]
        session = Session(Library(folder, cli.say), saved, given)
        token, options = access.token_of(folder), inputs.read_options(FLAGS, EVERY_NOTE)
        server = bind_server(session, FLAGS.port, token, options)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, _stop)
        print(address := access.address_of(server.port, token), flush=True)
        cli.say(f"Your work is saved in {folder}. Ctrl-C stops the editor.")
        if advice := plain_tone_advice(writes_wav=True):
            cli.say(advice)
        session.warm_up()
        if FLAGS.browser:
            opener = access.write_opener(folder, address).as_uri()
            # A browser in the terminal would not return.
            threading.Thread(target=webbrowser.open, args=[opener], daemon=True).start()
        server.serve_forever()


def _stop(number: int, frame: object) -> None:
    """Exits at once. Every change is on disk already, and a normal exit would have to wait for the model."""
    sys.stderr.flush()
    os._exit(0)


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
