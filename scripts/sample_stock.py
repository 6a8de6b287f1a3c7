"""Fit Stock's model to the paper's one observation, then add a survey and a policy path."""

import bayes_epi as be

outbreak = be.paper_data("stock", "US one week")  # needs no download

for rate in (0.30, 0.86):
    calibration = be.model("stock", priors={"asymptomatic_rate": rate}).estimate(outbreak)
    print(f"An asymptomatic rate of {rate:.2f} calibrates R0 to {calibration['R0']:.3f}.")

# An invented survey: of 10,000 people chosen at random 60 test positive, 40 without symptoms.
survey = [
    {"series": "prevalence", "date": "2020-03-21", "tested": 10_000, "positive": 60},
    {"series": "symptomless", "date": "2020-03-21", "tested": 60, "positive": 40},
]
# Eight weeks at an R0 of 0.9 from the last observation, and 1.5 after that.
path = [{"day": 0, "R0": 0.9}, {"day": 56, "R0": 1.5}]

for name, surveys in (("Positivity alone", []), ("With the invented survey", survey)):
    fit = be.model("stock", surveys=surveys, scenarios={"mine": path}).fit(outbreak, seed=1)
    print(f"\n{name}\n{fit}")
    for scenario in ("A", "mine"):
        peak = 100 * be.bands(fit, 287, scenario=scenario)["peak_load"].isel(date=-1)
        median, lower, upper = peak.sel(statistic=["median", "lower90", "upper90"]).values
        print(f"Peak load, path {scenario}: {median:.1f} % ({lower:.1f} to {upper:.1f})")
