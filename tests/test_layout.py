"""The shape of the code: imports run one way, and every library is declared."""

import ast
import configparser
import importlib
import importlib.metadata
import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("data_pipeline", "walder_jax", "launch")
# Each may import itself and those before it. A package's name stands for its `__init__` and its commands.
LAYERS = [
    *(f"data_pipeline.{name}" for name in ("errors", "limits", "files", "private_folders", "cache_folder")),
    *(f"data_pipeline.{name}" for name in ("records", "outputs", "music")),
    *(f"data_pipeline.{name}" for name in ("formats", "encoding", "requests", "datasets")),
    *(f"data_pipeline.{name}" for name in ("metrics", "results", "render", "transposing", "splicing", "checking")),
    "data_pipeline",
    *(
        f"walder_jax.{name}"
        for name in ("devices", "programs", "recipe", "models", "likelihood", "scoring", "analysis")
    ),
    *(
        f"walder_jax.{name}"
        for name in ("checkpoints", "sampling", "composing", "contract", "training", "device_check")
    ),
    "walder_jax",
    "launch.common",
    "launch.editor",
    "launch",
]
FOREIGN = {"data_pipeline": {"jax", "flax", "optax", "orbax", "absl"}, "walder_jax": {"absl", "tqdm"}, "launch": set()}


def sources(*folders):
    return [path.relative_to(ROOT) for folder in folders for path in sorted((ROOT / folder).rglob("*.py"))]


def imports(path):
    """Dotted paths, with the imported name at the end of a `from` import. Those inside functions count too."""
    for node in ast.walk(ast.parse((ROOT / path).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer(name):
    parts = name.split(".")
    return LAYERS.index(".".join(parts[:2]) if ".".join(parts[:2]) in LAYERS else parts[0])


def test_no_import_runs_upward():
    faults = [
        f"{path} imports {name}"
        for path in sources(*PACKAGES)
        for name in imports(path)
        if name.split(".")[0] in FOREIGN[path.parts[0]]
        or (name.split(".")[0] in PACKAGES and layer(name) > layer(".".join(path.with_suffix("").parts)))
    ]
    assert faults == []


def test_the_composer_and_its_sampler_know_no_file_format():
    paths = sources("walder_jax/composing", "walder_jax/sampling")
    assert [path for path in paths for name in imports(path) if name.startswith("data_pipeline.formats")] == []


def test_every_folder_has_its_layer_and_the_top_of_launch_only_commands():
    tops = {".".join(path.with_suffix("").parts[:2]) for path in sources(*PACKAGES)}
    for name in tops - set(LAYERS):
        assert name.split(".")[1].startswith("_") or hasattr(importlib.import_module(name), "FLAGS"), name


def test_every_library_that_we_import_is_declared():
    settings = configparser.ConfigParser()
    settings.read(ROOT / "setup.cfg")
    required = " ".join([settings["options"]["install_requires"], *settings["options.extras_require"].values()])
    declared = set(re.findall(r"[\w-]+", required.lower()))
    used = {name.split(".")[0] for path in sources(*PACKAGES) for name in imports(path)}
    others = used - sys.stdlib_module_names - set(PACKAGES)
    installed = importlib.metadata.packages_distributions()
    names = {module: {name.lower().replace("_", "-") for name in installed.get(module, [module])} for module in others}
    assert [module for module in names if not names[module] & declared] == []
