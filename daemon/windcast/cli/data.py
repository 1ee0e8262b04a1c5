"""The commands that move readings: into the store, out of it, and onto the broker."""

import sys
from typing import Annotated

import typer

from windcast import times
from windcast.cli.common import DEFAULT_CONFIG, ConfigPath, Files, progress_bar

Start = Annotated[str | None, typer.Option(metavar="TIME", help="Leave out earlier readings.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Leave out readings from then on.")]


def _span(start: str | None, until: str | None) -> tuple[int, int]:
    return (
        times.parse_time(start, "--start") if start else 0,
        times.parse_time(until, "--until") if until else times.LATEST,
    )


def import_(files: Files, config: ConfigPath = DEFAULT_CONFIG) -> None:
    """Add history to the store, all of it or none. Safe beside a running daemon."""
    from windcast.config import load_config
    from windcast.files.history import read_chunks
    from windcast.files.tables import as_readings, checked
    from windcast.storage.store import Store

    settings = load_config(config)
    tables = (checked(table, settings.layout) for table in read_chunks(files))
    with Store(settings.storage.directory, settings.layout) as store:
        changed = store.import_all(as_readings(tables))
    print(f"Stored {changed:,} new or changed readings.")


def export(config: ConfigPath = DEFAULT_CONFIG, start: Start = None, until: Until = None) -> None:
    """Write the stored readings to standard output, as canonical CSV."""
    from windcast.config import load_config
    from windcast.files.export import write_history
    from windcast.storage.store import Store

    settings = load_config(config)
    with Store(settings.storage.directory, settings.layout) as store:
        write_history(store.readings(*_span(start, until)), sys.stdout)


def replay(
    files: Files,
    config: ConfigPath = DEFAULT_CONFIG,
    start: Start = None,
    until: Until = None,
    pause: Annotated[
        float, typer.Option(min=0, max=3600, metavar="SECONDS", help="Time between intervals.")
    ] = 0,
) -> None:
    """Publish a history as telemetry, no faster than the daemon takes it."""
    import pandas as pd

    from windcast.broker.replay import replay
    from windcast.config import load_config
    from windcast.files.history import read_chunks
    from windcast.files.tables import as_readings, checked

    settings = load_config(config)
    table = pd.concat(checked(table, settings.layout) for table in read_chunks(files))
    table = table[table["time"].between(*_span(start, until), inclusive="left")]
    sent = 0
    with progress_bar("Replaying") as progress:
        for count in replay(
            settings, as_readings([table.sort_values("time", kind="stable")]), pause
        ):
            sent += count
            progress(sent / len(table))
    print(f"Published {sent:,} readings to {settings.mqtt.url}.")
