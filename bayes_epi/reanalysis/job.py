"""Run every paper's reanalysis, and write the results."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bayes_epi import registry
from bayes_epi.data import Sources
from bayes_epi.errors import DataUnavailable, InputError, nearest
from bayes_epi.execution import Executor
from bayes_epi.files import writable, write_csv
from bayes_epi.inference.settings import Settings
from bayes_epi.reanalysis import comparison, standard
from bayes_epi.reanalysis.run import Run
from bayes_epi.report import page
from bayes_epi.report.section import Section
from bayes_epi.terminal import say

DIAGNOSTICS = [
    "paper",
    "region",
    "data",
    "rhat_max",
    "ess_min",
    "divergences",
    "converged",
    "seconds",
]


def _regions(papers: Sequence[str], asked: Sequence[str], quick: bool) -> dict[str, list[str]]:
    """Return the regions to fit for each paper."""
    known = {paper: registry.paper(paper, "regions") for paper in papers}
    names = [name for regions in known.values() for name in regions.NAMES]
    for name in asked:
        if name.casefold() not in map(str.casefold, names):
            raise InputError(f"No region {name!r} in {', '.join(papers)}. {nearest(name, names)}")
    if not asked:
        return {paper: list(r.QUICK if quick else r.NAMES) for paper, r in known.items()}
    wanted = {name.casefold() for name in asked}
    return {paper: [n for n in r.NAMES if n.casefold() in wanted] for paper, r in known.items()}


def reanalyse(
    papers: Sequence[str],
    regions: Sequence[str],
    quick: bool,
    out: Path,
    sources: Sources,
    settings: Settings,
    executor: Executor,
) -> bool:
    """Write the comparison, diagnostics, fits and report; return whether every fit converged."""
    papers = comparison.chosen_papers(papers)
    chosen = _regions(papers, regions, quick)
    writable(out)
    seed = settings.seeded().seed
    assert seed is not None
    chapters, rows, reasons = [], [], []
    for paper in papers:
        table, missing = comparison.compare(paper, sources)
        print(f"{paper}: {comparison.tally(table)}", flush=True)
        run = Run(paper, out, sources, chosen[paper], quick, settings, seed, executor, table)
        section = Section(paper, out)
        try:
            registry.paper(paper, "reanalyse").reanalyse(run, section)
        except DataUnavailable as error:
            missing = error
            say(f"{paper}: no real data, so the model is fitted to a SIMULATED outbreak.")
            standard.recover(run, section)
        reasons += [str(missing)] if missing else []
        chapters.append(standard.chapter(run, section))
        rows += run.diagnostics
        failed = [row for row in run.diagnostics if not row["converged"]]
        total = len(run.diagnostics)
        print(f"{paper}: {total - len(failed)} of {total} fits converged.")
        for row in failed:
            say(f"Not converged: {paper}, {row['region']} {row['variant']}".rstrip())

    diagnostics = pd.DataFrame(rows, columns=["variant", *DIAGNOSTICS])
    main = diagnostics["variant"] == ""
    write_csv(diagnostics.loc[main, DIAGNOSTICS], out / "diagnostics.csv")
    write_csv(diagnostics[~main], out / "diagnostics-variants.csv")
    comparison.write([chapter.comparison for chapter in chapters], out)
    page.write(chapters, diagnostics, out, seed, partial=quick or bool(regions), missing=reasons)
    if reasons:
        say(
            "Results marked as simulated check that known values are recovered; they replicate "
            "nothing. For the real data run `bayes-epi data fetch`, or pass --data-dir. "
            + reasons[0]
        )
    print(f"Wrote {out / 'report.html'}.")
    return bool(diagnostics["converged"].all())
