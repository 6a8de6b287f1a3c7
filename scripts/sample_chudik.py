"""Fit Chudik, Pesaran and Rebucci's model to Hubei, and set it beside the paper's estimate."""

import bayes_epi as be

outbreak = be.paper_data("chudik", "Hubei")
model = be.model("chudik")
print(model.estimate(outbreak), end="\n\n")  # the paper's regressions; lambda_ is a share

fit = model.fit(outbreak, seed=1)
print(fit, end="\n\n")

# Reported cases a day if, when the data end, twice as many people become exposed.
print(be.bands(fit, 90, scenario="double_exposure")["daily_cases"].to_pandas().T.iloc[::14])

fit.save("results/hubei.nc")
fit.plot().savefig("results/hubei.png")
