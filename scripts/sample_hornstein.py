"""Fit Hornstein's model to UK deaths, and compare two of its policies with one of your own."""

import bayes_epi as be

# From the day after the data: keep distancing for four weeks, then rely on quarantine and tracing.
MINE = [
    {"day": 0, "quarantine": 0.9, "quarantine_traced": 0.9, "tracing": 0.9},
    {"day": 28, "distancing": 0.45},
]

model = be.model("hornstein", scenarios={"mine": MINE})
fit = model.fit(be.paper_data("hornstein", "United Kingdom"), seed=1)
print(fit)

print("\nDeaths in all, a year after the data")
for scenario in ("policy1", "policy3", "mine"):
    deaths = be.bands(fit, 365, scenario=scenario)["cumulative_deaths"].isel(date=-1)
    median, lower, upper = deaths.sel(statistic=["median", "lower90", "upper90"]).values
    print(f"  {scenario}: {median:,.0f} ({lower:,.0f} to {upper:,.0f})")
