"""Choose the series, the spacing of knots and the start date for an outbreak."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

from bayes_epi.data import Outbreak
from bayes_epi.errors import InputError
from bayes_epi.math import Expression, exp
from bayes_epi.modelling.binding import tabulate
from bayes_epi.modelling.covariates import step_values
from bayes_epi.modelling.data import ModelData
from bayes_epi.modelling.observation.delays import reach
from bayes_epi.modelling.observation.reporting import is_revised
from bayes_epi.modelling.priors import Prior
from bayes_epi.modelling.spec import Evidence, ModelSpec, Options
from bayes_epi.models.renewal import diseases, options, seasons
from bayes_epi.models.renewal.dynamics import EVERYONE
from bayes_epi.models.renewal.options import Layout

KEPT = 0.998  # of the generation time's probability
MOST_HISTORY = 200  # days
MOST_KNOTS = 120
FEW = 50  # cases in all, below which chance matters more than this model allows
RECENT = 35  # days before the end of the data, around which the earlier period gives way
NO_LOCAL = "The model needs a series of local counts, other than the imported ones."


def _history(table: options.Table, priors: Mapping[str, Prior | float]) -> int:
    """Round up, so that similar diseases share one compiled model."""
    delay, own = options.delay_of(table, "generation", "")
    own = [replace(p, prior=priors.get(p.name, p.prior)) for p in own]
    days = max(reach(delay, own, KEPT, 0.95), 1)
    if days > MOST_HISTORY:
        raise InputError(
            f"generation_time: it reaches {days} days, and the limit is {MOST_HISTORY}. Narrow it "
            "or its priors, or cut it off with 'longest'."
        )
    return days if delay.longest else -(-days // 4) * 4


def default(chosen: Options) -> Layout:
    """Return the layout before there are data: daily reports of every series that is named."""
    generation, delays = options.generation_time(chosen), options.delays(chosen)
    series = chosen["series"] or list(delays) or ["cases"]
    if series == [chosen["imports"]]:
        raise InputError(NO_LOCAL)
    return Layout(
        generation,
        {name: delays.get(name, []) for name in series if name != chosen["imports"]},
        _history(generation, {}),
        chosen["every"] or max(round(options.moments(generation)[0] ** 0.5), 2),
    )


def _series(chosen: Options, outbreaks: Sequence[Outbreak]) -> list[str]:
    """Return the series that have both counts and a delay or, failing that, the obvious one."""
    required = [*(chosen["series"] or [])]
    if isinstance(chosen["imports"], str):
        required.append(chosen["imports"])
    for outbreak in outbreaks:
        outbreak.require(*required)
    flows = [name for o in outbreaks for name, rows in o.reports.items() if rows["count"].any()]
    flows = [name for name in dict.fromkeys(flows) if name != chosen["imports"]]
    held = {*flows, *(name for o in outbreaks for name in o.levels)}
    named = chosen["series"] or [name for name in options.delays(chosen) if name in held]
    if named := [name for name in named if name != chosen["imports"]]:
        return named
    given = list(chosen["delays"] or [])
    outbreaks[0].require(*given[:1])
    usual = [name for name in options.FIRST if name in held]
    if usual or len(flows) == 1:
        return (usual or flows)[:1]
    if not flows and isinstance(chosen["imports"], str):
        raise InputError(f"{outbreaks[0].label}: {NO_LOCAL}")
    if not flows:
        raise InputError(f"{outbreaks[0].label} has no counts above zero: there is nothing to fit.")
    raise InputError(
        f"{outbreaks[0].label} has {', '.join(flows)}. Say which to fit, by giving its delay from "
        "infection under 'delays'."
    )


def _days_apart(series: str, outbreaks: Sequence[Outbreak]) -> float:
    """Return the usual days between a series' reports, in the region that reports most often."""
    gaps = [
        o.cumulative[series].dropna().index.diff().median() for o in outbreaks if _has(o, series)
    ]
    return min((gap.days for gap in gaps if gap.days >= 1), default=1)


def _has(outbreak: Outbreak, series: str) -> bool:
    return series in outbreak.reports or series in outbreak.levels


def for_outbreaks(chosen: Options, evidence: Evidence) -> Layout:
    """Return the layout for the outbreaks that are fitted together."""
    outbreaks = evidence.outbreaks
    if not (chosen["disease"] or chosen["generation_time"]):
        raise InputError(
            "Which disease is it? The renewal model needs the time from one infection to the next. "
            f"Pass --disease, or disease= in Python: {', '.join(diseases.published())}. For "
            'another, set generation_time = {distribution = "gamma", mean = 5, sd = 2} with its '
            "own figures, in a --config file or in Python."
        )
    usual, series, delays = default(chosen), _series(chosen, outbreaks), options.delays(chosen)
    imported = [chosen["imports"]] if isinstance(chosen["imports"], str) else []
    apart = {name: _days_apart(name, outbreaks) for name in [*series, *imported]}
    span = max((o.cumulative.index[-1] - o.cumulative.index[0]).days for o in outbreaks)
    every = max(usual.every, min(apart.values()), min(-(-span // MOST_KNOTS), 7))
    if evidence.covariates:  # sudden changes are theirs to explain
        every = max(every, 7)
    disease = chosen["disease"]
    endemic = all(seasons.is_endemic(disease, o) for o in outbreaks) and not evidence.covariates
    season = chosen["season"]
    if season is None:
        season = endemic and all(seasons.has_season(disease, o) for o in outbreaks)
    totals = [o.cumulative[series[0]].dropna() for o in outbreaks if series[0] in o.reports]
    quiet = any(len(t) and t.asof(t.index[-1] - timedelta(7)) == t.iloc[-1] for t in totals)
    kinds = ("season", "holiday") if season else ()
    return replace(
        usual,
        delays={name: delays.get(name, []) for name in series},
        history=_history(usual.generation_time, evidence.priors),
        every=chosen["every"] or int(every),
        population=all(o.population is not None for o in outbreaks),
        weekly=[name for name, days in apart.items() if days >= 7],
        revised=[name for name in apart if any(is_revised(o, name) for o in outbreaks)],
        endemic=endemic,
        pulses={kind: getattr(seasons.ENDEMIC[disease], kind) for kind in kinds},
        early_error=endemic or apart[series[0]] >= 7,
        # Weeks without an endemic disease are common, and it is soon brought in again.
        may_end=quiet and not (endemic and apart[series[0]] >= 7),
    )


def of(chosen: Options) -> Layout:
    """Return the layout that a model's options hold or imply."""
    return Layout(**chosen["layout"]) if chosen["layout"] else default(chosen)


def constants(layout: Layout, every: int) -> dict[str, float]:
    """Return the numbers that the equations read, besides the parameters."""
    mean, sd = map(max, options.generation_moments(layout.generation_time), (1, 0.1))
    main = next(iter(layout.delays.values()))
    known = {
        "generation_mean": mean,
        "generation_sd": sd,
        "typical_generation": mean,
        "typical_spread": (sd / mean) ** 2,
        "typical_delay": sum(options.moments(stage)[0] for stage in main),
        "weeks": every / 7,
        "luck0": 1.0,  # the walk of process noise has this name in saved fits
        "luck_scale": 0.001,  # so small that a knot is normal, and not only its logarithm
        "luck_days": layout.noise_every,
        "reported_before": 0.0,
        "first_seen": 0.0,
    }
    uncertain = options.delay_of(layout.generation_time, "generation", "")[1]
    return {name: v for name, v in known.items() if name not in [p.name for p in uncertain]}


def earlier(age: Expression) -> Expression:
    """Return the weight of the earlier period, so many days before the end of the data."""
    return 1 / (1 + exp((RECENT - age) / 4))


def _notes(layout: Layout, model: ModelSpec, outbreak: Outbreak) -> list[str]:
    generation = layout.generation_time
    notes = [f"The generation time is {options.in_words(generation)}."]
    if (mean := options.generation_moments(generation)[0]) > 1.02 * options.moments(generation)[0]:
        notes.append(f"A generation of 0 days counts as 1 day, which makes the mean {mean:.3g}.")
    for series, stages in layout.delays.items():
        if stages:
            words = ", then ".join(map(options.in_words, stages))
            notes.append(f"{series}: the delay from infection is {words}.")
        else:
            notes.append(
                f"{series}: no delay from infection is given, so Rt is dated like the counts, and "
                "shows each change that much late. Give one under 'delays'."
            )
    if layout.delays.get("cases") and "cases" not in (model.options["delays"] or {}):
        notes.append(
            "cases are taken to be dated by onset. If they are dated by test or report, Rt shows "
            "each change that much late: give the whole delay under 'delays'."
        )
    if layout.pulses:
        notes.append(
            f"Rt is drawn towards the usual course of {model.options['disease']} in the northern "
            "winter. Elsewhere, or for a new strain, set season = false."
        )
    if "cases" in outbreak.reports and 0 < outbreak.total("cases") < FEW:
        notes.append(f"Under {FEW} cases are too few for this model: use the branching model.")
    fitted = {o.series for o in model.observed}
    if unused := [name for name in (*outbreak.reports, *outbreak.levels) if name not in fitted]:
        notes.append(f"Not fitted: {', '.join(unused)}. A series needs counts and a delay.")
    return notes


def _check_population(model: ModelSpec, outbreak: Outbreak) -> None:
    """Refuse more infections than people: nobody is infected twice in this model."""
    series, people = model.observed[0].series, outbreak.population
    if people and series in outbreak.reports and (total := outbreak.total(series)) > people:
        raise InputError(
            f"{outbreak.label}: there are more {series} ({total:,.0f}) than people "
            f"({people:,.10g}). Pass the number of people with --population, or --cumulative if "
            f"the {series} are running totals."
        )


def prepare(model: ModelSpec, outbreak: Outbreak) -> ModelData:
    """Lay an outbreak out, with notes on everything that is assumed."""
    _check_population(model, outbreak)
    layout = of(model.options)
    known = constants(layout, model.walks[0].every if model.walks else layout.every)
    known["reported_before"] = outbreak.baseline.get(model.observed[0].series, 0.0)
    data = tabulate(model, outbreak, None, population=outbreak.population or EVERYONE, **known)
    tables, known = dict(data.tables), {**data.constants, "last_time": float(data.steps)}
    main = next(iter(tables.values()))
    known["first_seen"] = main["first"].iloc[0] - known["typical_delay"]
    if layout.may_end:
        known["last_count"] = float(max(main["last"][main["count"] > 0], default=0))
    for observed in [o for o in model.observed if o.early_sigma and o.series in tables]:
        table = tables[observed.series]
        tables[observed.series] = table.assign(early=earlier(data.steps - table["last"].to_numpy()))
    for c in [c for c in model.covariates if c.effect == f"{c.name}_size"]:
        known[f"{c.name}_at_start"] = step_values(c, data, 0)[0]
    data = replace(data, tables=tables, constants=known)
    return replace(data, notes=(*_notes(layout, model, outbreak), *data.notes))
