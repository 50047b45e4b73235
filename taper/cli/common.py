"""The flags and the reporting that the commands share."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

from taper import progress
from taper.cli.headings import CommandWithHeadings, Decorator, help_options, under
from taper.cli.main import COMMANDS, debug_option, quiet_option
from taper.errors import InputError
from taper.inputs.formats import NAMES as INPUT_FORMATS
from taper.option_values import CHOICES
from taper.outputs.files import write_text
from taper.outputs.formats import SUFFIXES, suffix_of
from taper.outputs.tables import printable

if TYPE_CHECKING:
    from taper.result.record import Record

# Only for completion: the readers give better messages than click's own checks.
PATH = click.Path(allow_dash=True, readable=False)
_REFRESH_SECONDS = 0.2
_WRITTEN = ("output", "plot")


def subcommand(name: str, *examples: str) -> Decorator:
    epilog = "Examples:\n" + "\n".join(f"  {example}" for example in examples)

    def decorate(function: Any) -> Any:
        create = click.command(name, _Command, short_help=COMMANDS[name], epilog=epilog, add_help_option=False)
        return _all(*reversed(help_options), quiet_option, debug_option, create)(function)

    return decorate


class _Command(CommandWithHeadings):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["arguments"] = tuple(args)  # as they were typed
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        """No command may write over a file that it reads."""
        read = [parameter.name for parameter in self.params if parameter.type is PATH or parameter.name == "basis"]
        values = [ctx.params[name] for name in read if name and name not in _WRITTEN]
        sources = [path for value in values for path in (value if isinstance(value, tuple) else [value]) if path]
        for target in filter(None, map(ctx.params.get, _WRITTEN)):
            if os.path.isfile(target) and any(os.path.isfile(s) and os.path.samefile(s, target) for s in sources):
                raise InputError(f"{target}: this is an input, which would be lost. Write to another file")
        return super().invoke(ctx)


def _all(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _choice(flags: str, name: str, help: str) -> Decorator:
    """The value is checked with the other options, which also know the long names of the mappings."""

    def complete(ctx: click.Context, parameter: click.Parameter, start: str) -> list[str]:
        return [choice for choice in CHOICES[name] if choice.startswith(start)]

    return click.option(*flags.split(), name, metavar="|".join(CHOICES[name]), shell_complete=complete, help=help)


def grouping_option(help: str) -> Decorator:
    return _choice("--grouping", "grouping", help)


reading_options = under(
    "Reading the input",
    click.option(
        "--input-format",
        metavar="NAME",
        shell_complete=lambda ctx, parameter, start: [name for name in INPUT_FORMATS if name.startswith(start)],
        help=f"Skip detection: {', '.join(INPUT_FORMATS)}.",
    ),
    click.option("--key", metavar="NAME", help="One dataset of an HDF5 file that has several."),
    click.option("--frame", metavar="K", help="Frame of a trajectory or point of a scan, from 0."),
    _choice("--unit", "unit", "Of the coordinates (default angstrom)."),
    click.option("--spinors/--no-spinors", default=None, help="Whether unflagged integrals are over spin orbitals."),
)
electron_options = under(
    "Electrons",
    click.option("--charge", metavar="Q", help="Total charge (default 0)."),
    click.option("--spin", metavar="S", help="N_alpha - N_beta (default: the lowest)."),
    click.option("--multiplicity", metavar="M", help="2S + 1: the total spin to keep to. Sets --spin too."),
    click.option("--electrons", metavar="N", help="Number of electrons, for integrals or an operator."),
)
scf_options = under(
    "Mean field",
    click.option("--basis", metavar="NAME", help="A PySCF basis (default sto-3g), or a basis file."),
    _choice("--scf", "scf", "Default: rhf for spin 0, else rohf."),
    click.option("--density-fit/--no-density-fit", default=None, help="Fit the two-electron integrals, as PySCF does."),
    click.option("--x2c/--no-x2c", default=None, help="Scalar relativity, by spin-free X2C."),
    click.option(
        "--symmetry-tolerance",
        metavar="D",
        help="Angstrom that an atom may move to make the geometry symmetric (default: by its digits).",
    ),
)
_crystal_options = under(
    "Crystals",
    click.option("--kmesh", metavar="N,N,N", help="A mesh of k-points through Gamma, such as 2,2,2."),
    click.option("--pseudo", metavar="NAME", help="A PySCF pseudopotential, such as gth-pade (basis: gth-szv)."),
)
active_options = under(
    "Active space",
    click.option("--frozen-core/--no-frozen-core", default=None, help="Keep the atoms' noble-gas cores filled."),
    click.option("--active", metavar="NE,NO", help="Keep NE electrons in NO orbitals around the gap."),
    click.option("--active-irreps", metavar="Au=2,Bg=2", help="With --active: so many orbitals of each irrep."),
    click.option("--orbitals", metavar="LIST", help="Keep these orbitals, from 0, such as 1,2,5-7."),
    click.option(
        "--avas",
        metavar="LABEL",
        multiple=True,
        callback=lambda ctx, parameter, labels: labels or None,
        help="Keep the orbitals most like these atomic ones, such as 'C 2pz'. May be repeated.",
    ),
    _choice("--orbital-type", "orbital_type", "Default canonical. Natural orbitals are MP2's."),
)
orbital_options = _all(reading_options, electron_options, scf_options, _crystal_options, active_options)
_mapping_options = under(
    "Mapping to qubits",
    _choice("--map --mapping", "mapping", "Default jw. For a qubit operator: how it was mapped."),
    _choice("--spin-order", "spin_order", "Default blocked: all alpha, then all beta."),
)
_symmetry_options = under(
    "Symmetries",
    _choice(
        "--symmetries",
        "symmetries",
        "Default all. z: diagonal ones; spin: the two spin parities; particle-hole: all, and that of a half-filled "
        "lattice. Or your own: XXXX,ZZII.",
    ),
    click.option("--cutoff", metavar="C", help="Drop smaller coefficients (default 1e-12)."),
    click.option(
        "--max-error", metavar="E", help="Drop terms that break a symmetry, up to E hartree in all (default 1e-6)."
    ),
    _choice(
        "--rotate-orbitals", "rotate_orbitals", "Which orbitals may mix to expose symmetries (default degenerate)."
    ),
)
sector_options = under(
    "Sector",
    click.option("--irrep", metavar="NAME", help="The sector of this irrep."),
    click.option("--occupation", metavar="BITS", help="The sector of this determinant, mode 0 first."),
    click.option("--sector", metavar="SIGNS|ground|all", help="Eigenvalues such as +--+, the lowest, or each."),
    click.option(
        "--penalty", metavar="auto|W", help="Lift states with other electron counts, by W (N - n)^2 for each spin."
    ),
)
_like_options = under(
    "Neighbouring geometries",
    click.option(
        "--like",
        type=PATH,
        metavar="RESULT",
        help="Keep the orbitals' order and signs, and the qubits, of this nearby result.",
    ),
    click.option(
        "--project/--no-project", default=None, help="With --like: project a broken symmetry into its sector."
    ),
)
hamiltonian_options = _all(orbital_options, _mapping_options, _symmetry_options)
input_options = _all(hamiltonian_options, sector_options, _like_options)
code_options = under(
    "Method",
    click.option("--code", type=PATH, metavar="FILE", help="Your own binary matrix, for ldpc."),
    click.option("--max-terms", metavar="N", help="Largest Pauli expansion of a code (default 2000000)."),
    click.option("--seed", metavar="N", help="Of the search for a code or for --lighten (default 0)."),
    click.option(
        "--lighten/--no-lighten", default=None, help="Change the qubits' basis so that the terms act on fewer of them."
    ),
)
_budget_options = under(
    "Fewer qubits, at a loss",
    click.option("--qubits", metavar="N", help="At most N qubits, giving up as little energy as possible."),
    click.option("--max-loss", metavar="E", help="The fewest qubits whose estimated loss is at most E hartree."),
)
correction_option = under(
    "Fewer qubits, at a loss",
    _choice("--correct", "correct", "Find classically the energy that the active space and the budget leave out."),
)
_method_option = _choice("--method", "method", "Z2 tapering (default), or a code: fewer qubits, more terms.")
_plan_options = under("Measuring", grouping_option("For --format plan. Default: a code's own plan, else qubitwise."))
reduction_options = _all(_budget_options, correction_option, under("Method", _method_option, code_options))
method_options = _all(reduction_options, _plan_options)
output_option = click.option("-o", "--output", type=PATH, metavar="FILE", help="Write here instead of to stdout.")
result_format_option = click.option(
    "--format", type=click.Choice(list(SUFFIXES)), help="Default: by the suffix of -o, else text."
)
bit_order_option = click.option(
    "--bit-order",
    type=click.Choice(["taper", "qiskit"]),
    default="taper",
    help="Qubit 0 is the first bit (default), or as in Qiskit the last.",
)
plot_option = click.option("--plot", type=PATH, metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")


def report_options(*formats: str) -> Decorator:
    choices = click.Choice(["text", "json", *formats])
    return _all(output_option, click.option("--format", type=choices, help="Default: by the suffix of -o, else text."))


def write_report(
    output: str | None, format: str | None, data: Any, text: str, rows: Sequence[Any] | None = None
) -> None:
    """`data` as JSON, `rows` as CSV, or else `text`."""
    import json

    from taper.outputs.tables import to_csv

    format = format or suffix_of(output)[1:]
    if format == "csv" and rows is not None:
        text = to_csv(rows)
    write_text(output, json.dumps(data) + "\n" if format == "json" else text)


def is_quiet() -> bool:
    return bool(click.get_current_context().meta.get("quiet"))


def tell(text: str) -> None:
    """Whole lines, already safe for a terminal."""
    if not is_quiet():
        click.echo(text, err=True, nl=False)


def show_notes(remarks: Iterable[str], warnings: Iterable[str]) -> None:
    tell("".join(f"note: {printable(remark)}\n" for remark in remarks))
    for warning in warnings:
        click.echo(click.style("warning: ", fg="yellow") + printable(warning), err=True)


def tell_summary(record: Record, *, generators: bool = True) -> None:
    """On a terminal it is fitted to the window. Elsewhere its lines stay whole."""
    if is_quiet():
        return
    import shutil

    from taper.outputs.summary import summarise

    width = shutil.get_terminal_size().columns if on_terminal() else None
    tell(summarise(record, generators=generators, width=width))


def on_terminal() -> bool:
    """Whether a person reads what is told on stderr."""
    return not is_quiet() and sys.stderr.isatty()


@contextlib.contextmanager
def spinner(description: str) -> Iterator[None]:
    """Shown on a terminal once the work has taken a second, so that quick runs never import rich.

    What the work reports through `taper.progress` takes the place of `description`.
    """
    if not on_terminal():
        yield
        return
    import threading
    from collections import deque

    latest = deque([description], maxlen=1)

    def show() -> None:
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status(Text(latest[-1])) as status:
            while not done.wait(_REFRESH_SECONDS):
                status.update(Text(latest[-1]))

    done, timer = threading.Event(), threading.Timer(1.0, show)
    timer.start()
    try:
        with progress.listening(latest.append):
            yield
    finally:
        timer.cancel()
        done.set()
        timer.join()


@contextlib.contextmanager
def progress_bar(description: str, total: int, worthwhile: bool = True) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances the bar. It is drawn only on a terminal."""
    if not worthwhile or not on_terminal():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(description), total=total)
        yield lambda count: bar.advance(task, count)
