"""One fit as a page of plots."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_epi.forecast.bands import summarise
from bayes_epi.inference.checks import identification
from bayes_epi.modelling.parts import Parameter
from bayes_epi.report import charts

if TYPE_CHECKING:
    from bayes_epi.inference.fit import Fit

LABELS = {"Rt": "Reproduction number Rt", "Rt_effective": "Rt times the susceptible share"}


def plot(fit: "Fit") -> Figure:
    """Draw the reports, the latent paths, and each parameter's prior and posterior."""
    model, posterior = fit.model, fit._tree["posterior"].to_dataset()
    paths = [str(name) for name, path in posterior.items() if "date" in path.dims]
    series = list(fit._design.tables)
    count = len(series) + len(paths) + len(model._free)
    figure, axes = charts.panels(count, columns=3, height=2.3, width=11)
    step = "day" if model.period == 1 else f"{model.period} days"
    for name in series:
        charts.predictive(ax := axes.pop(0), fit, name)
        share = (fit._design.tables[name]["size"] > 0).any()
        unit = "share of those tested" if share else f"people per {step}"
        charts.label(ax, f"Reported {name}", "people" if name in fit.outbreak.levels else unit)
    for name in paths:
        draws = posterior[name].rename(draw="within").stack(draw=("chain", "within"))
        name_in_legend = "Latent path: median, central 33, 66 and 90 %"
        charts.fan(ax := axes.pop(0), summarise(draws), charts.GREEN, name_in_legend)
        if name in LABELS:
            ax.axhline(1, color=charts.GREY, linewidth=0.8)
        charts.label(ax, {**LABELS, **model.labels}.get(name, name))
    labels = identification(fit)["label"]
    for ax, parameter in zip(axes, model._free, strict=True):
        _marginal(ax, parameter, fit._flat(parameter.name), labels[parameter.name])
    charts.legend(figure, 5)
    title = f"{model.name} fitted to {fit.outbreak.region}"
    if fit.status:
        return charts.stamp(figure, [title, fit.status])
    figure.suptitle(charts.plain(title), fontsize=11)
    return figure


def _marginal(ax: Axes, parameter: Parameter, draws: np.ndarray, label: str) -> None:
    ends = np.r_[np.quantile(draws, [0.001, 0.999]), parameter.prior.quantile([0.02, 0.98])]
    wide = ends.min() > 0 and ends.max() > 20 * ends.min() and parameter.prior.family != "uniform"
    edges = (np.geomspace if wide else np.linspace)(ends.min(), ends.max(), 60)
    mass = np.histogram(draws, edges)[0] / len(draws)
    ax.stairs(mass, edges, fill=True, color=charts.BLUE, alpha=0.7, label="Posterior")
    prior = np.diff(parameter.prior.cdf(edges))
    ax.plot((edges[1:] + edges[:-1]) / 2, prior, "--", color=charts.ORANGE, label="Prior")
    ax.set_yticks([])
    charts.label(ax, f"{parameter.name}: {label}", x=parameter.unit, log="x" * bool(wide))
