"""Fit Fernández-Villaverde and Jones's model to New York City, with and without its serology."""

import bayes_epi as be

outbreak = be.paper_data("fvj", "New York City (only)")
model = be.model("fvj")
print(model.estimate(outbreak), end="\n\n")  # the paper's least squares

fit = model.fit(outbreak, seed=1)
print(fit, end="\n\n")

survey = {"series": "serology", "date": "2020-04-20", "tested": 1000, "positive": 210}
surveyed = model.configure(surveys=[survey]).fit(outbreak, seed=1)
print(surveyed, end="\n\n")

# Deaths a day if transmission goes a quarter of the way back to R0, a month after the data end.
print(be.bands(surveyed, 120, scenario="reopen_25")["daily_deaths"].to_pandas().T.iloc[::14])

surveyed.save("results/new-york-city.nc")
surveyed.plot().savefig("results/new-york-city.png")
