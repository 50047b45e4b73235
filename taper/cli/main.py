"""The `taper` command. Each subcommand is imported only when it runs, so that `--help` is quick."""

from __future__ import annotations

import os
import sys
from importlib import import_module
from typing import Any

import click

from taper.errors import TaperError
from taper.version import __version__

# The commands, by what they are for.
_GROUPS = {
    "Reduce a Hamiltonian": {
        "reduce": "Write the reduced Pauli Hamiltonian.",
        "energy": "Find the lowest eigenvalues of a result or an input.",
        "verify": "Check a result against its input by an independent route.",
        "batch": "Reduce many inputs or frames in parallel, resumably.",
    },
    "Choose the orbitals and the qubits": {
        "orbitals": "List the orbitals to choose from, or write them for a viewer.",
        "symmetries": "List the Z2 symmetries of an input.",
        "tradeoff": "Show the energy that each number of qubits gives up.",
        "compare": "Compare the qubits and terms of Z2 tapering and the codes.",
    },
    "Run a result on a device": {
        "prepare": "Find a short circuit for the lowest state of a result.",
        "circuit": "Write the circuit of the tapering, the reference or the state.",
        "estimate": "Turn measured counts into an energy.",
        "decode": "Turn reduced bitstrings into determinants, and back.",
        "apply": "Reduce the dipole, S^2, excitations or your own operator.",
    },
    "Other output": {
        "integrals": "Write the integrals of the active space as an FCIDUMP.",
        "table": "Tabulate the symmetries of several inputs and mappings.",
        "graphs": "Tabulate how many modes the graph codes hold.",
        "completion": "Print the script that completes commands in a shell.",
    },
}
COMMANDS = {name: purpose for group in _GROUPS.values() for name, purpose in group.items()}


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"taper.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name = args[0]
        if name not in COMMANDS and not name.startswith("-") and not ctx.resilient_parsing:
            from difflib import get_close_matches

            meant = [f"reduce {name}"] if os.path.isfile(name) else get_close_matches(name, COMMANDS, n=1)
            if meant:
                ctx.fail(f"No such command {name!r}. Did you mean {'taper ' + meant[0]!r}?")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for heading, group in _GROUPS.items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), purpose) for name, purpose in group.items()])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write(f"\n{self.epilog}\n")

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except BrokenPipeError:
            _abandon_stdout()  # the reader has all it wants
            ctx.exit(0)
        except (Exception, KeyboardInterrupt) as error:
            if ctx.meta.get("debug"):
                raise
            ctx.exit(_report(error))


def _abandon_stdout() -> None:
    """So that Python does not fail on it again when it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _report(error: BaseException) -> int:
    from taper.outputs.tables import printable

    status = 3
    if isinstance(error, TaperError):
        message, status = str(error), error.exit_status
    elif isinstance(error, KeyboardInterrupt):
        message, status = "interrupted", 130
    elif isinstance(error, OSError):
        message = f"{error.filename or 'input or output'}: {error.strerror or error}"
        if sys.stdout is sys.__stdout__ and sys.stdout is not None:
            _abandon_stdout()
    elif isinstance(error, MemoryError):
        message = "out of memory. Choose an active space (--active), or a smaller basis"
    else:
        message = f"unexpected {type(error).__name__}: {error}. Run again with --debug to see where"
    click.echo(f"error: {printable(message)}", err=True)
    return status


def remember(ctx: click.Context, parameter: click.Parameter, value: bool) -> None:
    """Keep a switch where every level of the command line sees it."""
    if value and parameter.name:
        ctx.meta[parameter.name] = True


quiet_option = click.option(
    "-q",
    "--quiet",
    is_flag=True,
    expose_value=False,
    callback=remember,
    help="Print only warnings and errors to stderr.",
)
debug_option = click.option(
    "--debug", is_flag=True, expose_value=False, callback=remember, help="Show the traceback of an error."
)


@click.group(
    "taper",
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="""\
Examples:
  taper reduce h2o.xyz -o h2o.json
  taper energy h2o.json
  taper verify h2o.xyz h2o.json

The examples' inputs come with taper. If one is missing, the error says where.
Exit status: 0 done, 1 a check failed, 2 bad usage or input, 3 not computable.""",
)
@click.version_option(__version__, prog_name="taper")
@quiet_option
@debug_option
def cli() -> None:
    """Remove qubits from fermionic Hamiltonians without changing their physics."""


def main() -> None:
    import gc
    import io

    from taper.cli.interrupts import act_promptly

    # Starting BLAS threads takes as long as a whole reduction, and the collector would scan every import many times.
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)
    act_promptly()
    sys.stderr = sys.stderr or io.StringIO()  # it may have been closed
    try:
        cli(prog_name="taper")
    except OSError as error:  # from printing the help
        sys.exit(_report(error))
    finally:
        gc.freeze()
