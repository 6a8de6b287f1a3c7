"""Open every fit in a results folder, with bayes-epi and with ArviZ."""

import sys
from pathlib import Path

import arviz as az

import bayes_epi as be

paths = sorted(Path(sys.argv[1]).glob("*/*.nc"))
assert paths, f"no fits in {sys.argv[1]}"
for path in paths:
    fit = be.open_fit(path)
    assert set(fit.summary().index) <= set(az.from_netcdf(path).posterior.data_vars)
    assert fit.forecast(14).weekly.data_vars
print(f"ArviZ {az.__version__} opened {len(paths)} fits.")
