"""The help of a command: all its options under headings for `--help`, and the usual ones for `-h`.

`under("Heading", option, ...)` is all that a new option needs.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]

_OWN = "Options"
# Of the options under headings, those that most runs need.
_USUAL = {
    *("basis", "charge", "multiplicity", "frozen_core", "active", "avas"),
    *("mapping", "irrep", "like", "qubits", "max_loss", "correct"),
}
# A help that fits on a screen is shown whole by -h too.
_SCREEN_LINES = 45
# The widest flag that has its description beside it. A wider one would push them all to the right.
_FLAG_WIDTH = 26


def under(heading: str, *options: Decorator) -> Decorator:
    """Headings are shown in the order of their first option, after the command's own options."""

    def decorate(function: Any) -> Any:
        known = len(getattr(function, "__click_params__", ()))
        for option in reversed(options):
            function = option(function)
        for parameter in function.__click_params__[known:]:
            parameter.heading = heading
        return function

    return decorate


def _show_brief_help(ctx: click.Context, parameter: click.Parameter, value: bool) -> None:
    if value and not ctx.resilient_parsing:
        assert isinstance(ctx.command, CommandWithHeadings)
        click.echo(ctx.command.get_brief_help(ctx))
        ctx.exit()


help_options = (
    click.option(
        "-h", is_flag=True, is_eager=True, expose_value=False, callback=_show_brief_help, help="Show the usual options."
    ),
    click.help_option("--help", help="Show all options."),
)


class CommandWithHeadings(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {_OWN: []}
        for option, row in self._rows(ctx):
            sections.setdefault(getattr(option, "heading", _OWN), []).append(row)
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows, _FLAG_WIDTH)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write(f"\n{self.epilog}\n")  # as it stands: a wrapped example could not be pasted

    def get_brief_help(self, ctx: click.Context) -> str:
        if len((whole := self.get_help(ctx)).splitlines()) <= _SCREEN_LINES:
            return whole
        rows = [
            (flags.partition(" / ")[0], text)  # without the --no- form of a switch
            for option, (flags, text) in self._rows(ctx)
            if (option.name in _USUAL if hasattr(option, "heading") else option.expose_value)
        ]
        formatter = ctx.make_formatter()
        self.format_usage(ctx, formatter)
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(self.short_help or "")
        with formatter.section(f"Usual options (`{ctx.command_path} --help` has all)"):
            formatter.write_dl(rows, _FLAG_WIDTH)
        self.format_epilog(ctx, formatter)
        return formatter.getvalue().rstrip("\n")

    def _rows(self, ctx: click.Context) -> list[tuple[click.Option, tuple[str, str]]]:
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        return [(option, row) for option in options if (row := option.get_help_record(ctx)) is not None]
