"""The command that writes a config."""

from pathlib import Path
from typing import Annotated

import typer

from windcast.cli.common import DEFAULT_CONFIG, ConfigPath
from windcast.errors import InputError


def init(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="History to take turbines and ratings from."),
    ] = None,
    config: ConfigPath = DEFAULT_CONFIG,
    name: Annotated[str, typer.Option(help="The park's name, for the topics.")] = "park",
    force: Annotated[bool, typer.Option("--force", help="Replace an existing config.")] = False,
) -> None:
    """Write a commented config, filled in from history files if any are given."""
    import pandas as pd

    from windcast.config import parse_config
    from windcast.files.history import read_chunks
    from windcast.files.starter import guess_rated_kw, starter_config
    from windcast.files.tables import found_step

    if config.exists() and not force:
        raise InputError(f"{config} exists; choose another with --config, or pass --force")
    if files:
        table = pd.concat(read_chunks(files))
        text = starter_config(
            name, guess_rated_kw(table), guessed=True, step_seconds=found_step(table)
        )
    else:
        text = starter_config(name, {"T1": 2000, "T2": 2000})
    parse_config(text, config)
    config.write_text(text, encoding="utf-8")
    print(f"Wrote {config}. Check the turbines, their rated power and the broker's address in it.")
