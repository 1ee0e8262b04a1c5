"""A finished backtest, and the files that it leaves."""

from functools import cached_property
from os import PathLike
from pathlib import Path

import pandas as pd

from windcast.backtesting.energy import energy_table
from windcast.backtesting.ramps import ramp_table
from windcast.backtesting.runner import Results
from windcast.backtesting.scores import score_table
from windcast.backtesting.tables import forecast_table
from windcast.common.errors import WindcastError
from windcast.outputs.export import as_text
from windcast.storage.model_file import save_model


class Backtest:
    """The result of `windcast.backtest`."""

    def __init__(self, results: Results) -> None:
        self._results = results

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each model, variable, scope and lead, as in scores.csv."""
        return score_table(self._results)

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """Quantiles of each turbine's power in kW, as in forecasts.csv."""
        return forecast_table(self._results)

    @cached_property
    def ramp_scores(self) -> pd.DataFrame:
        """Brier scores of the ramp chances of `windcast` and `paper`, as in ramps.csv."""
        return ramp_table(self._results)

    @cached_property
    def energy_scores(self) -> pd.DataFrame:
        """Scores of the park's energy over 24 hours, as in energy.csv."""
        return energy_table(self._results)

    def save(self, directory: str | PathLike[str], title: str = "wind park") -> None:
        """Write the tables, the report, and the last fitted model."""
        from windcast.backtesting.report import render_report

        folder = Path(directory)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _write(self.forecasts, folder / "forecasts.csv")
            _write(forecast_table(self._results, park=True), folder / "park-forecasts.csv")
            _write(self.scores.round(4), folder / "scores.csv")
            _write(self.ramp_scores.round(4), folder / "ramps.csv")
            _write(self.energy_scores.round(4), folder / "energy.csv")
            (folder / "model.npz").unlink(missing_ok=True)
            if fitted := [model for model in self._results.models if model]:
                save_model(fitted[-1], folder / "model.npz")
            report = render_report(
                self._results, self.scores, self.ramp_scores, self.energy_scores, title
            )
            (folder / "report.html").write_text(report, encoding="utf-8")
        except OSError as error:
            raise WindcastError(f"cannot write to {folder}: {error.strerror}") from None


def _write(table: pd.DataFrame, path: Path) -> None:
    table = table.copy()
    if "turbine" in table:
        table["turbine"] = table["turbine"].map({n: as_text(n) for n in table["turbine"].unique()})
    if "origin" in table:
        codes, origins = table["origin"].factorize()
        table["origin"] = pd.DatetimeIndex(origins).strftime("%Y-%m-%dT%H:%M:%SZ")[codes]
    table.to_csv(path, index=False)
