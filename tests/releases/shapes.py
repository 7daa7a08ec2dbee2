"""What a caller can see of a name: this lists a release, and is how the tests look at today's code."""

import inspect
import re
import typing
from functools import reduce
from importlib import import_module
from types import FunctionType

import click

_PROTOCOLS = ("__call__", "__enter__", "__exit__", "__iter__", "__len__", "__getitem__")


def find(name):
    """From `module:attribute`."""
    module, attribute = name.split(":")
    return reduce(getattr, attribute.split("."), import_module(module))


def is_ours(thing):
    return thing.__module__.partition(".")[0] in ("pdp", "pep")


def signature(function):
    """With `**terms: Unpack[Terms]` spelled out as the keywords that it takes."""
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            (terms,) = typing.get_args(parameter.annotation)
            for name in terms.__annotations__:
                default = parameter.empty if name in terms.__required_keys__ else None
                parameters.append(inspect.Parameter(name, parameter.KEYWORD_ONLY, default=default))
        else:
            parameters.append(parameter)
    return inspect.Signature(parameters)


def members(cls):
    """The public methods, properties and fields, with those that only `__init__` sets."""
    found = set()
    for base in filter(is_ours, cls.__mro__):
        found |= {*vars(base), *inspect.get_annotations(base)}
        constructor = vars(base).get("__init__")
        if inspect.isfunction(constructor) and not constructor.__code__.co_filename.startswith("<"):
            assigned = re.findall(r"^ +(self\.[^=(\n]+) = ", inspect.getsource(constructor), re.MULTILINE)
            found |= set(re.findall(r"self\.(\w+)", " ".join(assigned)))
    return sorted(name for name in found if not name.startswith("_") or name in _PROTOCOLS)


def is_method(cls, name):
    return isinstance(inspect.getattr_static(cls, name, None), FunctionType | classmethod | staticmethod)


def commands(command, words=("sayso",)):
    """Each command and group, by the words that call it."""
    found = {" ".join(words): command}
    for name in command.list_commands(None) if hasattr(command, "list_commands") else ():
        found |= commands(command.get_command(None, name), (*words, name))
    return found


def usage(command):
    """Its arguments in order, and its options by each of their spellings."""
    context = command.context_class(command, **command.context_settings)
    arguments, options = [], {}
    # A command keeps the first help option that is made for it, so this makes its own.
    for parameter in (*command.params, click.Option(context.help_option_names, is_flag=True)):
        traits = {
            "words": 0 if getattr(parameter, "is_flag", False) else parameter.nargs,
            "required": parameter.required,
            "repeats": parameter.multiple,
            "choices": list(getattr(parameter.type, "choices", ())),
            "variable": parameter.envvar,
        }
        if parameter.param_type_name == "argument":
            arguments.append(traits)
        else:
            options |= dict.fromkeys(parameter.opts + parameter.secondary_opts, traits)
    return arguments, options
