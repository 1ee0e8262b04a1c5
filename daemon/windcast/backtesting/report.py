"""The backtest's report: one HTML file that needs nothing else."""

import base64
import io
from importlib.resources import files

import matplotlib
import pandas as pd
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from windcast.backtesting import plots
from windcast.backtesting.runner import Results
from windcast.backtesting.scores import CLUSTER_DAYS, CLUSTER_LEADS
from windcast.backtesting.tables import energy_grid, grid, ramp_grid
from windcast.common.times import duration
from windcast.common.version import __version__
from windcast.inputs.history.frames import stamps


def _image(figure: Figure | None) -> str | None:
    if figure is None:
        return None
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=130, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def render_report(
    results: Results, scores: pd.DataFrame, ramps: pd.DataFrame, energy: pd.DataFrame, title: str
) -> str:
    plan = results.plan
    pooled = scores[(scores["variable"] == "power") & (scores["scope"] == "turbines")]
    ranked = pooled.groupby("model")["crps"].mean().sort_values().index
    main = next((name for name in plan.models if name in results.fans), ranked[0])
    compared = [*dict.fromkeys([main, "persistence", *ranked])][:4]
    with matplotlib.rc_context(plots.STYLE):  # type: ignore[arg-type]
        images = {
            "by_lead": _image(plots.error_by_lead(scores)),
            "fans": _image(plots.fan_charts(results, main)),
            "reliability": _image(plots.reliability(results)),
            "densities": _image(plots.error_densities(results, compared)),
            "ramps": _image(plots.ramp_skill(results, ramps)),
            "curves": _image(plots.power_curves(results)),
            "profiles": _image(plots.daily_profiles(results)),
        }
    blends = [model.blend for model in results.models if model and model.blend]
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = environment.from_string((files(__package__) / "report.html").read_text("utf-8"))
    return template.render(
        title=title,
        version=__version__,
        plan=plan,
        origins=stamps(plan.origins, plan.park),
        window=duration(max(b.end - b.first for b in plan.blocks) * plan.park.step_seconds),
        notes=results.notes(),
        has_weather=any(b.weather for b in blends) if blends else results.has_weather,
        main=main,
        headline=pooled[pooled["model"] == main].to_dict("records"),
        duration=duration,
        images=images,
        energy=energy_grid(energy),
        ramps=ramp_grid(ramps),
        grid=lambda *arguments, **options: grid(scores, *arguments, **options),
        cluster=(CLUSTER_DAYS, CLUSTER_LEADS),
        most_curves=plots.MOST_CURVES,
    )
