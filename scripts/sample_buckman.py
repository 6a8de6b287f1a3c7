"""Fit Buckman et al.'s model to the United States, and project active cases."""

import bayes_epi as be

outbreak = be.paper_data("buckman", "United States")
model = be.model("buckman")
print(model.estimate(outbreak), end="\n\n")  # the paper's inversion and least squares

fit = model.fit(outbreak, seed=1)
print(fit, end="\n\n")

print(be.bands(fit)["Rt"].to_pandas().T.iloc[::14], end="\n\n")

# Active cases if Rt goes on moving as before, and if it follows the behavioural law alone.
for scenario in (None, "law"):
    band = be.bands(fit, 56, scenario=scenario)["active_cases"].to_pandas().T
    print(band.iloc[-57::14].round(), end="\n\n")

fit.save("results/united-states.nc")
fit.plot().savefig("results/united-states.png")
