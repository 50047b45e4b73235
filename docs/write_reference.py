"""Print docs/commands.md: the help of every command."""

import click

from taper.cli.main import COMMANDS, cli


def main() -> None:
    root = click.Context(cli, info_name="taper", terminal_width=110, **cli.context_settings)
    pages = {"taper": root.get_help()}
    for name in COMMANDS:
        if command := cli.get_command(root, name):
            pages[f"taper {name}"] = click.Context(command, root, name).get_help()
    print("# Command reference\n\nWritten from `--help` by `make docs`.")
    for title, text in pages.items():
        print(f"\n## {title}\n\n```none\n{text}\n```")


if __name__ == "__main__":
    main()
