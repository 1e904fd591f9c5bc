"""The public names, the command line and the Companion blocks, as plain data."""

import dataclasses
import importlib
import inspect

import click
import yaml


def signature(function):
    """Each parameter as its name, its kind, and the repr of its default if it has one."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def find(path):
    """What a name such as `oac_sdr:Session.sum` stands for. A field stands for itself."""
    module, _, names = path.partition(":")
    found = importlib.import_module(module)
    for name in names.split("."):
        fields = dataclasses.fields(found) if dataclasses.is_dataclass(found) else ()
        found = next((each for each in fields if each.name == name), None) or getattr(found, name)
    return found


def parameter(each):
    """An option or an argument. Its name in Python is private, so an argument has only a place."""
    facts = each.to_info_dict()
    kind, default = facts["type"], facts["default"]
    return {
        "spellings": [*each.opts, *each.secondary_opts] if isinstance(each, click.Option) else [],
        "required": each.required,
        "nargs": each.nargs,
        "multiple": each.multiple,
        "is_flag": facts.get("is_flag", False),
        "default": default if default or default == 0 else None,
        "choices": list(kind["choices"]) if "choices" in kind else None,
        "any_case": not kind.get("case_sensitive", False),
    }


def command(each):
    parameters = list(map(parameter, each.params))
    return {
        "arguments": [one for one in parameters if not one["spellings"]],
        "options": [one for one in parameters if one["spellings"]],
    }


def block(path):
    keys = yaml.safe_load(path.read_text("utf-8"))

    def ports(side):
        return [
            [each.get("id"), each["domain"], each.get("dtype"), each.get("multiplicity")]
            for each in keys.get(side, ())
        ]

    return keys["id"], {
        "parameters": {each["id"]: [each["dtype"], each["default"]] for each in keys["parameters"]},
        "inputs": ports("inputs"),
        "outputs": ports("outputs"),
    }
