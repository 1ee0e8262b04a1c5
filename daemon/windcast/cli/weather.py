"""The command that fetches archived weather forecasts."""

import time
from typing import Annotated

import typer

from windcast.cli.options import DEFAULT_CONFIG, ConfigPath
from windcast.common.errors import InputError
from windcast.common.terminal import progress_bar
from windcast.common.times import iso


def backfill(
    config: ConfigPath = DEFAULT_CONFIG,
    days: Annotated[
        int, typer.Option(min=1, max=1100, metavar="N", help="How far to go back from now.")
    ] = 365,
) -> None:
    """Fetch archived weather forecasts from Open-Meteo, so that the next fit can use weather."""
    from windcast.config import load_config
    from windcast.inputs.weather import open_meteo
    from windcast.storage.runs import stored_runs
    from windcast.storage.store import Store

    settings = load_config(config)
    if settings.weather.open_meteo is None:
        raise InputError(f"{config} needs [weather.open_meteo], with latitude and longitude")
    until = int(time.time())
    start, near = until - days * 86400, open_meteo.BACKFILL_EVERY_HOURS * 3600
    runs = []
    with progress_bar("Fetching") as progress:
        for batch in open_meteo.fetch_archived(settings.weather.open_meteo, start, until):
            runs += batch
            progress(len(runs) * near / (until - start))
    if not runs:
        raise InputError("Open-Meteo has no archived forecasts for that place, model and time")
    with Store(settings.storage.directory, settings.layout) as store:
        # A run that was fetched live is fresher than the archive, and must not be overlaid by it.
        held = {run.available_at // near for run in stored_runs(store.db, start - near, until)}
        new = [run for run in runs if not {run.available_at // near + k for k in (-1, 0)} & held]
        store.import_all([], new)
    print(
        f"The archive has {len(runs):,} runs from {iso(runs[0].available_at)} to"
        f" {iso(runs[-1].available_at)}; {len(new):,} of them filled gaps in the store."
    )
