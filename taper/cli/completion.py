from __future__ import annotations

import click
from click.shell_completion import BashComplete, FishComplete, ZshComplete

from taper.cli import common
from taper.cli.main import cli

_SHELLS = {"bash": BashComplete, "zsh": ZshComplete, "fish": FishComplete}


@common.subcommand("completion", 'eval "$(taper completion bash)"', "taper completion fish > taper.fish")
@click.argument("shell", type=click.Choice(list(_SHELLS)))
def command(shell: str) -> None:
    """Print the script that completes taper's commands, flags and choices. Load it from your shell's start-up file."""
    click.echo(_SHELLS[shell](cli, {}, "taper", "_TAPER_COMPLETE").source())
