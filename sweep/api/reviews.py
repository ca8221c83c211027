"""All that a referee's run found. Each field is a key of the JSON."""

from dataclasses import dataclass

from sweep.analysis.refereeing.readings import ExampleReading, RateReading
from sweep.analysis.refereeing.search import Tried
from sweep.model.ranges import Range


@dataclass(frozen=True)
class ClaimReview:
    name: str
    when: str
    then: dict[str, str]
    sharpness: str  # wrong, slack, sharp or untested
    slack: float | None
    tried: Tried
    counterexample_at: dict[str, float] | None  # empty if the model's own values are one
    counterexample: str | None = None  # the command that repeats it
    witnesses: dict[str, str] | None = None  # for each species that belies the claim there, a sentence
    figure: str | None = None
    contingent: str | None = None  # a command that shows a fate which hangs on the start, where the claim speaks


@dataclass(frozen=True)
class ConflictReview:
    claims: list[str]
    species: list[str]
    at: dict[str, float]
    command: str
    contradicted: list[str]  # those of the two that the simulation there goes against


@dataclass(frozen=True)
class Review:
    model: str
    title: str
    source: str
    claims: list[ClaimReview]
    conflicts: list[ConflictReview]
    examples: list[ExampleReading]
    rates: list[RateReading]
    assume: str | None
    ranges: dict[str, Range]
    held: dict[str, str]  # every other parameter, with its value or its formula
    samples: int  # spread evenly
    surveyed: int  # simulated whether or not a claim speaks
    simulated: int
    refused: int  # samples whose values the model cannot take
    seed: int
    folder: str
    files: list[str]
