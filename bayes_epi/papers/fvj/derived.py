"""The quantities that the paper prints, from one estimate or from many draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

TODAY = pd.Timestamp("2020-04-27")  # the last centred five-day mean of the data of 29 April
LAST_DAY = TODAY + pd.Timedelta(days=365)
VINTAGES = pd.date_range("2020-04-23", "2020-04-29")


def quantities(
    paths: Mapping[Any, Any], day_zero: pd.Timestamp, p: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the paper's columns in its units. Paths run from day zero to `LAST_DAY`."""

    def on(path: str, day: Any) -> Any:
        return np.asarray(paths[path])[..., (pd.Timestamp(day) - day_zero).days]

    month = TODAY + pd.Timedelta(days=30)
    Rt = on("Rt", TODAY)
    susceptible = np.maximum(1 - on("ever_infected", month), 1 / p["population"])
    found = {
        "R0": p["R0"],
        "Rt": Rt,
        "lambda": 100 * p["lambda_"],
        "susceptible_t30": 100 * susceptible,
        "R0_no_outbreak_t30": 1 / susceptible,
        "way_back_to_normal": 100 * (1 / susceptible - Rt) / (p["R0"] - Rt),
    }
    days = {"": TODAY, "_april1": "2020-04-01", "_may15": "2020-05-15", "_t30": month}
    for suffix, day in {**days, "_final": LAST_DAY}.items():
        found[f"ever_infected{suffix}"] = 100 * on("ever_infected", day)
        found[f"deaths{suffix}"] = on("cumulative_deaths", day)
        found[f"deaths_pm{suffix}"] = 1e6 * on("cumulative_deaths", day) / p["population"]
    return found


def meaning(table: str, column: str) -> tuple[str, float]:
    """Return the quantity in a published column, and the δ that the paper assumed for it."""
    name, _, percent = column.partition("_delta_")
    return name, float(percent) / 100 if percent else 0.003 if table == "table3" else 0.008
