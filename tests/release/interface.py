"""Describes what a program may rely on: modules, public names, arguments and flags."""

import ast
import dataclasses
import importlib
import inspect
from pathlib import Path

PACKAGES = ("data_pipeline", "walder_jax", "launch")
# Flax adds these to every module, after its own fields.
FLAX_ARGUMENTS = ("parent", "name")


def module_names(root):
    paths = (path.relative_to(root).with_suffix("") for package in PACKAGES for path in (root / package).rglob("*.py"))
    return sorted(".".join(path.parts).removesuffix(".__init__") for path in paths)


def defined_names(module):
    """The public names that a module defines or exports, without those that it merely imports."""
    names = set(getattr(module, "__all__", ()))
    for node in ast.parse(Path(module.__file__).read_text("utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names |= {n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    return sorted(name for name in names if not name.startswith("_") and hasattr(module, name))


def arguments(function):
    """Such as ["pieces", "unroll=64", "*", "notify=..."]. Only plain defaults are spelt out."""
    import flax.linen

    is_flax = inspect.isclass(function) and issubclass(function, flax.linen.Module)
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        if is_flax and name in FLAX_ARGUMENTS:
            continue
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        default = parameter.default
        shown = repr(default) if isinstance(default, int | float | str | None) else "..."
        words.append(stars + name + ("" if default is parameter.empty else f"={shown}"))
    return words


def is_ours(value):
    return str(getattr(value, "__module__", "")).partition(".")[0] in PACKAGES


def describe(value):
    """A function's arguments, a class's arguments and members, or {} for anything else."""
    if not (callable(value) and is_ours(value)):
        return {}
    if not inspect.isclass(value):
        return {"arguments": arguments(value)}
    members = {name: describe(getattr(value, name)) for name in vars(value) if not name.startswith("_")}
    fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    found = {"members": {name: members[name] for name in members if name not in (*fields, *FLAX_ARGUMENTS, "scope")}}
    if not issubclass(value, Exception):
        found["arguments"] = arguments(value)
    # A tuple is unpacked, so it can never gain a field.
    return found | ({"tuple": list(value._fields)} if issubclass(value, tuple) else {})


def describe_flag(flag):
    bounds = {name: getattr(flag.parser, name, None) for name in ("lower_bound", "upper_bound", "enum_values")}
    limits = {name: value for name, value in bounds.items() if value is not None}
    return {"type": flag.flag_type(), "default": flag.default} | limits


def describe_release(root):
    modules = {name: importlib.import_module(name) for name in module_names(root)}
    commands = {name: module.FLAGS for name, module in modules.items() if hasattr(module, "FLAGS")}
    return {
        "modules": list(modules),
        "names": {f"{path}:{n}": describe(getattr(m, n)) for path, m in modules.items() for n in defined_names(m)},
        "flags": {f"{path}:{name}": describe_flag(flags[name]) for path, flags in commands.items() for name in flags},
        "presets": sorted(path.name for path in (root / "launch" / "presets").iterdir()),
    }
