"""Keywords of `Model` that earlier releases had, in terms of ``definition`` and ``hints``."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from bayes_epi.data import Outbreak
from bayes_epi.dynamics import Dynamics
from bayes_epi.modelling.spec import (
    CoordinateMaps,
    DataSummaries,
    Evidence,
    Hints,
    ModelSpec,
    Options,
    hints_of,
    restricted,
)


@dataclass(frozen=True)
class HintsFromKeywords:
    """A model's ``hints``, with any ``coordinates`` and ``guides`` in the place of its own."""

    model: ModelSpec
    coordinates: CoordinateMaps | None
    guides: DataSummaries | None

    def __call__(self, bound: ModelSpec) -> Hints:
        own = hints_of(replace(bound, hints=self.model.hints))
        coordinates = own.coordinates if self.coordinates is None else self.coordinates
        return replace(
            own, coordinates=coordinates, data_summaries=self.guides or own.data_summaries
        )


@dataclass(frozen=True)
class DefineFromHooks:
    """A ``define`` function that calls ``declare``, ``tailor``, ``variant`` and ``adapt``."""

    model: ModelSpec
    declare: Callable[[Options], ModelSpec] | None
    tailor: Callable[[ModelSpec, Sequence[Outbreak]], Mapping[str, object]] | None
    variant: Callable[[Collection[str]], Dynamics] | None
    adapt: Callable[[ModelSpec], ModelSpec] | None

    def __call__(self, options: Options, evidence: Evidence) -> ModelSpec:
        model = self.declare(options) if self.declare else self.model
        if self.declare and self.tailor and evidence.outbreaks:
            model = self.declare({**options, **self.tailor(model, evidence.outbreaks)})
        if evidence.series is None:
            return model
        if self.variant:
            model = replace(model, dynamics=self.variant(evidence.series))
        return self.adapt(restricted(model, evidence.series)) if self.adapt else model
