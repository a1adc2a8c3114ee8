"""The public surface of whichever trf-combine is on the path, as plain data.

To record a release, run this file from an empty folder with that release on PYTHONPATH:

    python surface.py > released-surface.json
"""

import argparse
import ast
import dataclasses
import functools
import importlib
import inspect
import json
import textwrap
import typing

PACKAGES = ("combine", "combine.cli", "sinex")


def is_ours(value):
    return getattr(value, "__module__", "").partition(".")[0] in PACKAGES


def parameters_of(function):
    """Return "name" or "name=default" for each parameter, with "*" before the keyword-only ones."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(w[0] == "*" for w in words):
            words.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        default = parameter.default
        if default is parameter.empty:
            words.append(stars + parameter.name)
        else:
            text = repr(default)
            words.append(f"{parameter.name}={'<object>' if ' at 0x' in text else text}")
    return words


def members_of(kind):
    """Return a class's public fields, properties and methods, and what its instances are given."""
    names = set()
    for base in filter(is_ours, kind.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base)}
        if "__init__" in vars(base) and not dataclasses.is_dataclass(base):
            names |= set(_assigned_to_self(base))
    return sorted(name for name in names if not name.startswith("_"))


def _assigned_to_self(kind):
    for node in ast.walk(ast.parse(inspect.getsource(kind))):
        is_stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if is_stored and getattr(node.value, "id", "") == "self":
            yield node.attr


def classes_in(hint):
    if inspect.isclass(hint) and is_ours(hint):
        return [hint]
    return [kind for argument in typing.get_args(hint) for kind in classes_in(argument)]


def hints_of(value):
    """Return its annotations. Some names are imported for the type checker alone."""
    names = {}
    while True:
        try:
            return typing.get_type_hints(value, localns=names)
        except NameError as error:
            module = {"pd": "pandas", "xr": "xarray"}.get(error.name)
            ours = getattr(importlib.import_module("combine"), error.name, object)
            names[error.name] = importlib.import_module(module) if module else ours


def followed(value, step):
    """Return a method, or the class that a field, a property or a call ("()") gives."""
    if step == "()":
        hint = hints_of(value).get("return")
    elif isinstance(member := inspect.getattr_static(value, step, None), property):
        hint = hints_of(member.fget).get("return")
    elif step in hints_of(value):
        hint = hints_of(value)[step]
    else:
        return getattr(value, step, None) if callable(getattr(value, step, None)) else member
    return next(iter(classes_in(hint)), None)


def reached(route):
    """Return what a route such as "combine:read_field.().predict" leads to, or None.

    A class that is only ever returned goes by its route, so it may be moved or renamed.
    """
    package, _, steps = route.partition(":")
    name, *steps = steps.split(".")
    start = getattr(importlib.import_module(package), name, None)
    return functools.reduce(lambda value, step: value and followed(value, step), steps, start)


def python_surface():
    exported = {name: list(importlib.import_module(name).__all__) for name in PACKAGES}
    routes = [f"{package}:{name}" for package, names in exported.items() for name in names]
    parameters, members, seen = {}, {}, []
    for route in routes:  # grows, so the shortest route to a class is the one that is kept
        value = reached(route)
        if not callable(value) or not is_ours(value):
            continue
        is_class, is_exported = inspect.isclass(value), "." not in route.partition(":")[2]
        identity = getattr(value, "__func__", value)
        if identity in seen and not is_exported:
            continue
        seen.append(identity)
        if is_exported or not is_class:
            parameters[route] = parameters_of(value)
        if is_class:
            members[route] = members_of(value)
        routes += [f"{route}.{step}" for step in members.get(route, ["()"])]
    return {"exported": exported, "parameters": parameters, "members": members}


def arguments_of(command):
    """Return by flag, or by place for a positional argument, what a command takes."""
    from combine.cli.entry import build_parser

    parser = build_parser(command)
    if command is not None:
        subparsers = next(a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
        parser = subparsers.choices[command]
    arguments, place = {}, 0
    for action in parser._actions:
        place += not action.option_strings
        facts = {
            "values": action.nargs,
            "choices": action.choices and list(action.choices),
            "default": None if action.default == argparse.SUPPRESS else action.default,
            "required": action.required or None,
            "repeats": isinstance(action, argparse._AppendAction) or None,
        }
        facts = {name: fact for name, fact in facts.items() if fact is not None}
        for name in action.option_strings or [f"#{place}"]:
            arguments[name] = json.loads(json.dumps(facts, default=str))
    return {name: facts for name, facts in arguments.items() if name not in ("-h", "--help")}


def command_surface():
    top = arguments_of(None)
    return {"trf-combine": top} | {name: arguments_of(name) for name in top["#1"]["choices"]}


def configuration_surface():
    """Return by dotted key its JSON types, its choices, its default and whether it is required."""
    from combine.campaign.configuration import Document

    schema = Document.model_json_schema()

    def forms(entry):
        if "$ref" in entry:
            return forms(schema["$defs"][entry["$ref"].rpartition("/")[2]])
        nested = [*entry.get("anyOf", []), *filter(None, [entry.get("items")])]
        return [entry, *(form for inner in nested for form in forms(inner))]

    def keys(table, prefix):
        for name, entry in table.get("properties", {}).items():
            facts = {
                "types": sorted({form.get("type", "null") for form in forms(entry)} - {"null"}),
                "choices": [choice for form in forms(entry) for choice in form.get("enum", [])],
                "required": name in table.get("required", []),
            }
            facts = {label: fact for label, fact in facts.items() if fact}
            if entry.get("default") is not None:
                facts["default"] = entry["default"]
            yield prefix + name, facts
            for form in forms(entry):
                yield from keys(form, f"{prefix}{name}.")

    return dict(keys(schema, ""))


def formatted(value, depth):
    """Return JSON with a line for each entry down to this depth."""
    if not depth or not isinstance(value, dict) or not value:
        return json.dumps(value, ensure_ascii=False)
    lines = ",\n".join(f'"{key}": {formatted(inner, depth - 1)}' for key, inner in value.items())
    return "{\n" + textwrap.indent(lines, "  ") + "\n}"


if __name__ == "__main__":
    parts = python_surface() | {"configuration": configuration_surface()}
    texts = [f'"{name}": {formatted(part, 1)}' for name, part in parts.items()]
    texts.append(f'"commands": {formatted(command_surface(), 2)}')
    print("{\n" + ",\n".join(texts) + "\n}")
