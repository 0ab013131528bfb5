"""What every --help shares: the meaning of its terms, and flags without a type."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

TERMS = """\
A state is one set of the users' channel gains, with its probability.

A budget limits a user's average power. The rate is averaged over the states, in bits per \
channel use.

The coefficients are the integer weights in the sum of messages that the relay decodes.

The policy is symmetric if all users must send the same power, and asymmetric otherwise.

A support is the set of states in which the users may transmit."""

PAPER_TERMS = """\
In results, DP1 is the full problem of choosing the support and the powers. DP2 is the convex \
problem of the powers on a fixed support, and its KKT solution is the closed form."""

METHODS = """\
Methods: constant sends at the budget power in every state. waterfilling allocates the budget by \
solving DP2. ordered (the paper's A2, or A4 for a continuous channel) drops the worst states one \
by one, and profit does so in our own order. exhaustive tries every support. local is a general \
local solver. optimal finds the optimum and proves it."""


def _without_type(option: Any) -> Any:
    """Typer would show <bool> beside --help, which takes no value."""
    if option is not None:
        option.metavar = ""
    return option


class Command(TyperCommand):
    """One command."""

    def get_help_option(self, ctx: Any) -> Any:
        return _without_type(super().get_help_option(ctx))


class Commands(TyperGroup):
    """The list of commands."""

    def get_help_option(self, ctx: Any) -> Any:
        return _without_type(super().get_help_option(ctx))


def epilog(*, takes_problem: bool, runs_methods: bool) -> str | None:
    """The explanations that close a command's help."""
    if not (takes_problem or runs_methods):
        return None
    parts = [TERMS, PAPER_TERMS]
    if runs_methods:
        parts.append(METHODS)
    return "\n\n".join(parts)
