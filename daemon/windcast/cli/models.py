"""The commands about models."""

from typing import Annotated

import typer

from windcast.cli.common import DEFAULT_CONFIG, ConfigPath, progress_bar, usable_cores
from windcast.errors import InputError
from windcast.times import iso


def fit(
    config: ConfigPath = DEFAULT_CONFIG,
    cores: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Cores to use; by default all.")
    ] = None,
) -> None:
    """Fit a model on the stored readings. A running daemon takes it up."""
    from windcast.config import load_config
    from windcast.service.refit import refit
    from windcast_model.training import TooLittleHistoryError

    settings = load_config(config)
    try:
        with progress_bar("Fitting") as progress:
            model = refit(settings, None, cores or usable_cores(), progress)
    except TooLittleHistoryError as error:
        raise InputError(f"{error}. `windcast import` adds history") from None
    step = model.park.step_seconds
    print(
        f"Model {model.id} is in use: {len(model.paper.terms)} terms, fitted on"
        f" {iso(model.first * step)} to {iso(model.end * step)}."
    )
