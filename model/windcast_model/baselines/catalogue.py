"""The baselines by name, in the paper's order."""

from windcast_model.baselines.arma import arma
from windcast_model.baselines.autoregression import ar, bvar, var
from windcast_model.baselines.by_lead import ann, gbm, gwppt, wppt
from windcast_model.baselines.protocol import Baseline
from windcast_model.baselines.simple import climatology, persistence

BASELINES: dict[str, Baseline] = {
    "persistence": persistence,
    "ar": ar,
    "bvar": bvar,
    "var": var,
    "arma": arma,
    "wppt": wppt,
    "gwppt": gwppt,
    "ann": ann,
    "gbm": gbm,
    "climatology": climatology,
}
