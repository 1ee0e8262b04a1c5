"""Fit, update, forecast and backtest, on the park that the demo ships."""

from importlib.resources import files

import windcast

history = windcast.read_history(files("windcast") / "demo/data/la-haute-borne.csv.gz")
history = history[history["turbine"].isin(["R80711", "R80721"]) & (history["time"] >= "2014-12-01")]
past = history[history["time"] < "2015-02-01"]
later = history[history["time"].between("2015-02-01", "2015-02-01 06:00")]

model = windcast.fit(past, rated_kw=2050)
forecaster = windcast.Forecaster(model, past)
forecaster.update(later)
forecast = forecaster.forecast()
print(forecast.power(levels=[0.1, 0.9]).head(3).round())

energy = forecast.power_paths[:, :144].sum(axis=(1, 2)) / 6000
print(f"Chance of over 20 MWh in the next day: {(energy > 20).mean():.0%}")

result = windcast.backtest(history, 2050, start="2015-02-01", models=["paper", "ar"], paths=200)
scores = result.scores.query("variable == 'power' and scope == 'park'")
print(scores.pivot(index="model", columns="lead_minutes", values="mae").round())
