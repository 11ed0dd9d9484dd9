"""A way for many commands to share a group of options, and to receive the group as one object."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

Command = Callable[..., None]


def with_option_group(
    command: Command,
    parameter: str,
    options: Mapping[str, Any],
    build: Callable[..., Any],
    defaults: Mapping[str, Any] | None = None,
) -> Command:
    """Return the command with one of its parameters replaced by a group of options.

    Parameters
    ----------
    command : callable
        The command's function.
    parameter : str
        The name of the parameter that the options replace.
    options : mapping
        The annotation of each option by its name, as Typer reads it.
    build : callable
        Takes the options as keywords, and returns the value of `parameter`.
    defaults : mapping, optional
        The default of each option by its name. Any other option defaults to None.
    """
    defaults = defaults or {}

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        group = {name: arguments.pop(name) for name in options}
        arguments[parameter] = build(**group)
        command(**arguments)

    # Keyword-only parameters may come in any order, whether or not they have defaults.
    keyword_only = inspect.Parameter.KEYWORD_ONLY
    parameters = []
    for own in inspect.signature(command).parameters.values():
        if own.name != parameter:
            parameters.append(own.replace(kind=keyword_only))
    for name, annotation in options.items():
        parameters.append(inspect.Parameter(name, keyword_only, default=defaults.get(name), annotation=annotation))

    # Typer finds a command's options in these two attributes.
    vars(with_options)["__signature__"] = inspect.Signature(parameters)
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options
