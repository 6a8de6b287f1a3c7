"""Did mandates make transmission fall in the spring of 2020, or did people's own caution?"""

import numpy as np
import pandas as pd

from bayes_epi import registry
from bayes_epi.data import Outbreak, Sources, open_table, read_outbreak
from bayes_epi.data.populations import populations
from bayes_epi.display import charts
from bayes_epi.display.numbers import central
from bayes_epi.modelling.config import configure
from bayes_epi.reanalysis.run import Run
from bayes_epi.reanalysis.section import Section
from bayes_epi.results.checks.report import lack_of_fit
from bayes_epi.results.effects.counterfactual import counterfactual
from bayes_epi.results.record import Record

# The countries of western Europe with the most deaths by the last day.
QUICK = ("Italy", "Germany")
COUNTRIES = (*QUICK, "United Kingdom", "Spain", "France", "Belgium", "Netherlands", "Sweden")
DAYS = pd.date_range("2020-01-01", "2020-05-17", name="date")
STRICT, WINDOW = 50, (-14, -1, 21)  # an index value, and days from the first on which it is reached
LITTLE = 1 / 3  # of the fall
POOLING = {"sigma_deaths": "shared"}
PRIORS = {"ascertainment": 0.009}  # the fatality rate, near our own estimate; it sets immunity
SPECIFICATIONS: dict[str, dict] = {
    "mandates and a walk": {},
    "mobility as well": {"effects": ["stringency", "mobility"]},
    "deaths 20 days after infection": {
        "delays": {"deaths": {"distribution": "gamma", "mean": 20, "sd": 10}}
    },
}
APART, BEFORE = "Fall apart from mandates", "Fall before strict mandates"
EARLIER, LATER = "Deaths avoided, a week earlier", "Deaths added, a week later"


def _outbreaks(sources: Sources, countries: tuple[str, ...]) -> list[Outbreak]:
    """Return each country's weekly deaths after its tenth, with stringency and mobility."""
    deaths = open_table(sources.path("jhu/2020-07-31/deaths_global.csv"))
    oxford = pd.read_csv(sources.path("oxford/stringency.csv"), low_memory=False)
    oxford = oxford[oxford["Jurisdiction"] == "NAT_TOTAL"].set_index("CountryName")
    google = pd.read_csv(sources.path("google/mobility.csv"), index_col="Day", parse_dates=True)
    found, people = [], populations(str(sources.path("jhu/2021-05-30/populations.csv")))
    for country in countries:
        totals = deaths.outbreak(country).cumulative["deaths"].reindex(DAYS[::-7][::-1])
        totals = totals[totals.shift(-1, fill_value=10) >= 10].rename("cumulative_deaths")
        visits = google.loc[google["Entity"] == country, ["workplaces", "transit_stations"]]
        covariates = {  # Google's file holds trailing weekly means, which are centred here
            "stringency": oxford.loc[country, DAYS.strftime("%d%b%Y")].to_numpy(float),
            "mobility": visits.mean(axis=1).shift(-3, "D").reindex(DAYS).bfill(),
        }
        table = pd.DataFrame(covariates, DAYS)
        found.append(people(read_outbreak(totals.to_frame(), country, covariates=table)))
    return found


def _answers(fits: list[Record]) -> dict[str, np.ndarray]:
    """Return draws of each answer as a percentage, over all countries together."""
    none, falls = counterfactual(fits, without="stringency"), []
    for fit in fits:
        index = fit.outbreak.covariates["stringency"]
        days = (index >= STRICT).idxmax() + pd.to_timedelta(WINDOW, "D")
        actual, apart = (
            np.log(course["Rt"].sel(region=fit.outbreak.region, date=days).to_numpy().T)
            for course in (none.fitted, none.changed)
        )
        falls.append([actual[0] - actual[2], apart[0] - apart[2], actual[0] - actual[1]])
    whole, unexplained, early = np.sum(falls, axis=0)
    found = {APART: unexplained / whole, BEFORE: early / whole}
    deaths = none.fitted["deaths"].sum(["date", "region"])
    for name, shift in ((EARLIER, -7), (LATER, 7)):
        change = counterfactual(fits, {"stringency": shift}).difference["deaths"]
        found[name] = np.sign(shift) * (change.sum(["date", "region"]) / deaths).to_numpy()
    return {name: 100 * draws for name, draws in found.items()}


def study(run: Run, section: Section) -> None:
    """Fit each specification jointly to the countries, and report the range of the answers."""
    outbreaks = _outbreaks(run.sources, QUICK if run.quick else COUNTRIES)
    where, fits = f"{len(outbreaks)} European countries", []
    answers: dict[str, dict[str, tuple[float, ...]]] = {}
    for name, changes in list(SPECIFICATIONS.items())[: 1 if run.quick else None]:
        model = registry.model("renewal", disease="COVID-19", effects=["stringency"])
        model = configure(model, {"priors": PRIORS, "pooling": POOLING, **changes})
        regions = list(run.pool({o.region: (model, o) for o in outbreaks}, name).values())
        fits.append(next(filter(lack_of_fit, regions), regions[0]))  # one that warns, if any does
        for quantity, draws in _answers(regions).items():
            section.robustness(where, f"{quantity}, %", name, fits[-1], draws)
            answers.setdefault(quantity, {})[name] = central(draws)

    def over_all(quantity: str) -> str:
        ends = np.array(list(answers[quantity].values()))
        return f"{ends[:, 1].min():.0f} to {ends[:, 2].max():.0f} %"

    _, lowest, highest = np.array(list(answers[APART].values())).T / 100
    verdict = "These data cannot settle the claim"
    if not run.quick and (highest.max() < LITTLE or lowest.min() > LITTLE):
        verdict = "The claim stands" if highest.max() < LITTLE else "The claim fails"
    figure, axes = charts.panels(len(answers), height=1.6, sharey=True)
    for ax, (quantity, intervals) in zip(axes, answers.items(), strict=True):
        charts.label(ax, quantity, x="%")
        charts.forest(ax, intervals)
    section.lead(
        "Chudik et al. claim that voluntary distancing does little, and that mandates flatten the "
        f"curve. Here transmission in {where} follows the Oxford index of the stringency of "
        f"mandates, and is fitted to weekly deaths up to {DAYS[-1]:%d %B %Y}. It also has a random "
        "walk, which takes the changes that the index does not explain. "
        "Each range below spans the central 90 % intervals of the specifications in the figure.",
    )
    section.lead(
        f"Of the fall in log Rt from two weeks before the index reached {STRICT} to three weeks "
        f"after, {over_all(BEFORE)} came before that day, under milder measures, and "
        f"{over_all(APART)} is not explained by the index. {verdict}, if little means under a "
        f"third. The same mandates a week earlier would have avoided {over_all(EARLIER)} of the "
        f"deaths, and a week later they would have added {over_all(LATER)}.",
        fits,
    )
    section.lead(
        "Governments and people reacted to the same news. To read these figures as causes, assume "
        "that nothing else which lowered transmission moved with the index, that a point of the "
        "index means the same everywhere, and that people would have behaved as they did had the "
        "mandates come on other days. Leaving mobility out credits mandates with any caution that "
        "coincided with them. Putting it in credits people with the journeys that mandates "
        "stopped. Immunity is reckoned with a fatality rate of 0.9 %, and Rt is given without it."
    )
    section.lead(figure, fits, caption="Each answer's median and central 90 %, by specification.")
    if warned := [fit for fit in fits if lack_of_fit(fit)]:
        region, warning = warned[0].outbreak.region, lack_of_fit(warned[0])[0]
        section.lead(f"A check of fit warns, as here for {region}: {warning}", fits)
    section.claim(
        "Voluntary distancing does little, and mandates flatten the curve (Chudik et al.).",
        f"{over_all(APART)} of the fall came apart from mandates. Acting a week earlier would have "
        f"avoided {over_all(EARLIER)} of deaths.",
        f"{verdict}, over {len(fits)} of {len(SPECIFICATIONS)} specifications.",
        "Mandates and caution followed the same news, so these are causes only by assumption."
        + (f" A check of fit warns in {len(warned)} of the {len(fits)}." if warned else ""),
        fits,
    )
