"""Measures bit error rates through real radios. One radio sends the signal of all users."""

import argparse

from . import live, measure, write

_ACTIONS = {
    "write": (write, "turn a sweep into a test recording, for any program to play"),
    "measure": (measure, "count the bit errors in a capture of a test"),
    "run": (live, "send a sweep with one radio, and measure it with another"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    for name, (module, summary) in _ACTIONS.items():
        # "resolve" lets an action say in its own way what one of ber's flags does.
        action = actions.add_parser(
            name,
            help=summary,
            description=module.__doc__,
            allow_abbrev=False,
            conflict_handler="resolve",
        )
        action.set_defaults(action=module.run)
        module.add_arguments(action)


def run(arguments: argparse.Namespace) -> int:
    return arguments.action(arguments)
