"""Many fits, each saved as it finishes, so that an interrupted command resumes."""

import hashlib
import json
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import h5py

from bayes_epi.errors import InputError
from bayes_epi.execution import Executor
from bayes_epi.files import atomic, safe_name
from bayes_epi.inference import record
from bayes_epi.inference.fit import Fit, fit, open_fit
from bayes_epi.inference.pooling import sample_pooled
from bayes_epi.inference.settings import Settings
from bayes_epi.modelling.config import settings_of
from bayes_epi.modelling.design import Design
from bayes_epi.modelling.model import Model

Member = tuple[Model, Design]


class SavedFits(Mapping[str, Fit]):
    """Fits by name. Each is read from its file when asked for, so memory stays flat."""

    def __init__(self, paths: Mapping[str, Path], models: Mapping[str, Model]) -> None:
        self.paths, self._models = paths, models

    def __getitem__(self, name: str) -> Fit:
        return open_fit(self.paths[name], self._models[name])

    def __contains__(self, name: object) -> bool:
        return name in self.paths

    def __iter__(self) -> Iterator[str]:
        return iter(self.paths)

    def __len__(self) -> int:
        return len(self.paths)

    def attribute(self, name: str, key: str) -> str:
        """Read one attribute of a fit, without its draws."""
        return _attribute(self.paths[name], key)


@dataclass(frozen=True)
class _Task:
    members: Sequence[Member]
    settings: Settings
    key: str


@cache
def _code() -> str:
    """Return a hash of the package's source, so that no result outlives a change to it."""
    root = Path(__file__).parents[1]
    sources = sorted([*root.rglob("*.py"), *root.rglob("*.py.jinja")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def _key(members: Sequence[Member], settings: Settings) -> str:
    about = [(settings_of(model), model.mode, design.to_dict()) for model, design in members]
    sampler = repr(replace(settings, progress=False, cores=None))
    text = json.dumps([about, sampler, record.versions(), _code()], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _attribute(path: Path, key: str) -> str:
    try:
        with h5py.File(path) as stored:
            value = stored.attrs[key]
            return value.decode() if isinstance(value, bytes) else str(value)
    except (OSError, KeyError):
        return ""


def _work(task: _Task) -> list[bytes] | InputError:
    """Fit, and return the bytes of each region's file."""
    files = []
    try:
        pooled = len(task.members) > 1
        with tempfile.TemporaryDirectory() as folder:
            for result in (
                sample_pooled(task.members, task.settings)
                if pooled
                else [fit(*task.members[0], task.settings)]
            ):
                result._tree.attrs["task"] = task.key
                result.save(path := Path(folder) / "fit.nc")
                files.append(path.read_bytes())
    except InputError as error:
        return error
    return files


def fit_all(
    members: Mapping[str, Member],
    folder: Path,
    settings: Settings,
    executor: Executor,
    *,
    pooled: bool = False,
    label: str = "Fitting",
) -> tuple[SavedFits, dict[str, str]]:
    """Fit each member, or all jointly, into ``folder``. Return the fits, and why any failed.

    A file is reused only if its data, priors, settings, code and libraries are all the same.
    """
    paths, taken = {}, set()
    for name in members:  # some file systems do not tell upper case from lower
        stem = safe_name(name)
        stem = safe_name(f"{name}.") if stem.casefold() in taken else stem
        taken.add(stem.casefold())
        paths[name] = folder / f"{stem}.nc"
    jobs = [list(members)] if pooled else [[name] for name in members]
    keys = [_key([members[name] for name in job], settings) for job in jobs]
    todo = [
        (job, key)
        for job, key in zip(jobs, keys, strict=True)
        if any(_attribute(paths[name], "task") != key for name in job)
    ]
    seeded, cores = settings.seeded(), executor.workers if len(todo) == 1 else 1
    tasks = (
        _Task([members[name] for name in job], replace(seeded.for_task(*job), cores=cores), key)
        for job, key in todo
    )
    failures = {}
    for number, result in executor.stream(_work, tasks, label, len(todo)):
        for i, name in enumerate(todo[number][0]):
            if isinstance(result, InputError):
                failures[name] = str(result)
                del paths[name]
            else:
                with atomic(paths[name]) as draft:
                    draft.write_bytes(result[i])
    return SavedFits(paths, {name: members[name][0] for name in paths}), failures
