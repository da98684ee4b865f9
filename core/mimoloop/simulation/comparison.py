"""Several algorithms over several seeds, on the same channels and noise."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from mimoloop import limits
from mimoloop.channels.scenario import Scenario
from mimoloop.common.spec import LISTED
from mimoloop.errors import InputError
from mimoloop.learners import AnyAlgorithm
from mimoloop.learners.base import Algorithm
from mimoloop.results.standings import Entry, Standings
from mimoloop.results.values import Result
from mimoloop.simulation.conditions import Independent, Jakes
from mimoloop.simulation.plan import Plan, Trial, acts_on

_LONGEST_VALUE = 30  # characters of a parameter in a label


class Contest(Trial):
    """Each algorithm meets those of the conditions, and the `feedback`, that it can."""

    algorithms: Annotated[list[AnyAlgorithm], Field(min_length=1, max_length=100), LISTED]

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        runs = len(self.algorithms) * self.repeats
        if runs > limits.REPEATS:
            raise InputError("repeats", f"times the algorithms may be at most {limits.REPEATS:,}")
        if runs * min(self.trace_points, self.iterations) > limits.TRACE_VALUES:
            cause = f"times the runs may be at most {limits.TRACE_VALUES:,}"
            raise InputError("trace_points", cause)
        return self

    def plans(self, scenario: Scenario) -> list[Plan]:
        """One for each algorithm and seed, in that order. Raises `InputError`."""
        plans = list(map(self.plan_of, self.algorithms))
        ignored = list(map(self.ignored_by, self.algorithms))
        for name in ignored[0]:
            if all(name in own for own in ignored):
                plans[0].model_copy(update={name: getattr(self, name)}).check(scenario)
        for index, plan in enumerate(plans):
            try:
                plan.check(scenario)
            except InputError as error:
                field = error.field.replace("algorithm", f"algorithms[{index}]", 1)
                raise InputError(field, error.cause) from None
        seeds = [(self.seed + run) % (limits.SEED + 1) for run in range(self.repeats)]
        return [plan.model_copy(update={"seed": seed}) for plan in plans for seed in seeds]

    def ignored_by(self, algorithm: Algorithm) -> list[str]:
        """The conditions that were set and do not act on it, with `feedback` among them."""
        feedback = self.feedback if self.feedback in algorithm.feedbacks else algorithm.feedbacks[0]
        ignored = [name for name in self.impairments() if not acts_on(name, algorithm, feedback)]
        return ignored + ["feedback"] * (self.feedback not in (None, feedback))

    def plan_of(self, algorithm: Algorithm) -> Plan:
        """That of its first run."""
        left_out = ("repeats", *self.ignored_by(algorithm))
        fields = {name: getattr(self, name) for name in Trial.model_fields if name not in left_out}
        return Plan(algorithm=algorithm, **fields)

    def notes_on_ignored(self, labels: list[str]) -> list[str]:
        each = zip(labels, map(self.ignored_by, self.algorithms), strict=True)
        return [f"{' and '.join(names)} did not act on {label}." for label, names in each if names]

    def standings(self, results: list[list[Result]]) -> Standings:
        """results: the finished runs of each algorithm. One with none is left out."""
        labels = labels_of(self.algorithms)
        entries = [
            Entry.of(label, algorithm.model_dump(), self.ignored_by(algorithm), runs)
            for label, algorithm, runs in zip(labels, self.algorithms, results, strict=True)
            if runs
        ]
        notes = self.notes_on_ignored(labels)
        if self.repeats > 1 and not isinstance(self.fading, Jakes | Independent):
            notes.append(
                f"All {self.repeats} repeats are on one draw of the channels, and differ only in "
                "their probes and noise. To average over channels, use a sweep with draws."
            )
        return Standings.of(entries, [run for runs in results for run in runs], notes)


def labels_of(algorithms: list[Algorithm]) -> list[str]:
    """Distinct: those that would read alike end in their place in the list, from #1."""
    labels = list(map(_label, algorithms))
    return [
        f"{label} #{place}" if labels.count(label) > 1 else label
        for place, label in enumerate(labels, 1)
    ]


def _label(algorithm: Algorithm) -> str:
    """Its name, and the parameters that were given."""
    given = algorithm.model_dump(exclude_defaults=True, exclude={"name"})

    def text(value: Any) -> str:
        if isinstance(value, dict) and "scale" in value:
            return f"{value['scale']:g}" + (f"/t^{value['exponent']:g}" if len(value) > 1 else "")
        whole = f"{value:g}" if isinstance(value, float) else str(value)
        return whole[:_LONGEST_VALUE] + "..." * (len(whole) > _LONGEST_VALUE)

    return " ".join([algorithm.name, *(f"{name}={text(value)}" for name, value in given.items())])
