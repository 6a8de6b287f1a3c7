"""A fit as a table and in plain words."""

from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_epi.inference import checks
from bayes_epi.inference.diagnostics import mixing
from bayes_epi.report.numbers import central, figures, interval

if TYPE_CHECKING:
    from bayes_epi.inference.fit import Fit

SENSITIVE = 0.05


def table(fit: "Fit") -> pd.DataFrame:
    """Return a row for each parameter. ``status`` appears if the fit carries a caveat."""
    names = checks.scalars(fit)
    rows = [central(fit._flat(name)) for name in names]
    result = pd.DataFrame(rows, pd.Index(names, name="parameter"), ["median", "lower", "upper"])
    draws = np.stack([fit._tree["posterior"][name].values for name in names])
    result["mean"], result["sd"] = draws.mean(axis=(1, 2)), draws.std(axis=(1, 2), ddof=1)
    result["r_hat"], result["ess_bulk"], result["ess_tail"] = mixing(draws)
    if fit._declared:
        labels = checks.identification(fit).rename(columns={"label": "identification"})
        result = result.join([labels, checks.sensitivity(fit).add_suffix("_sensitivity")])
    return result.assign(status=fit.status) if fit.status else result


def _trade_offs(fit: "Fit", most: int) -> str:
    return ", ".join(f"{a} with {b} ({r:+.2f})" for a, b, r in checks.trade_offs(fit)[:most])


def digest(fit: "Fit") -> dict[str, list[Any]]:
    """Return the summary and the checks as rows, for tables that cover many fits."""
    return {
        "parameters": table(fit).reset_index().to_dict("records"),
        "series": checks.predictive(fit).reset_index(names="series").to_dict("records"),
        "remarks": [{"trade_offs": _trade_offs(fit, 3), "warnings": " ".join(fit.warnings)}],
    }


def describe(fit: "Fit", notes: bool = True) -> str:
    """Return a summary for a person to read."""
    if not fit._declared:
        return f"{fit.diagnostics}\n{table(fit).to_string(float_format=figures)}"
    model, design, rows = fit.model, fit._design, table(fit)
    units = {p.name: p.unit for p in model.parameters}
    cells = [("", "median (central 90 %)", "unit", "")]
    cells += [
        (str(name), interval(fit._flat(str(name))), units.get(str(name), ""), label)
        for name, label in rows["identification"].items()
    ]
    for name, path in fit._tree["posterior"].items():
        if path.dims[2:] == ("date",) and name in ("Rt", "Rt_effective"):
            cells.append((f"{name}, last day", interval(path.values[..., -1]), "ratio", ""))
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]

    remarks = []
    if listed := _trade_offs(fit, 5):
        remarks.append(f"These trade off, by rank correlation: {listed}.")
    if len(sensitive := rows.index[rows["prior_sensitivity"] > SENSITIVE]):
        remarks.append(f"Sensitive to the priors, by power-scaling: {', '.join(sensitive)}.")
    for series, row in checks.predictive(fit).iterrows():
        remark = f"{series}: {100 * row['covered90']:.0f} % of {row['reports']:.0f} reports lie in "
        remark += "their 90 % predictive interval"
        if np.isfinite(lag := row["autocorrelation"]):
            remark += f"; successive residuals have a correlation of {figures(lag, 2)}"
        remarks.append(remark + ".")
    if notes:
        remarks += [f"Note: {note}" for note in fit.notes]
        remarks += [f"Warning: {warning}" for warning in fit.warnings]
    elif fit.notes:
        remarks.append(
            f"{len(fit.notes)} notes on the data and its repairs are stored with the fit."
        )
    data = " (SIMULATED DATA)" if fit.outbreak.simulated else ""
    data += ", pooled with other regions" * ("common" in fit._tree.children)
    return "\n".join(
        [
            f"{model.name} fitted to {fit.outbreak.region}{data}, "
            f"{design.day_zero:%Y-%m-%d} to {design.last_day:%Y-%m-%d}, seed {fit.seed}",
            str(fit.diagnostics),
            "",
            *lines,
            "",
            *(fill(r, 98, subsequent_indent="  ", break_on_hyphens=False) for r in remarks),
        ]
    )
