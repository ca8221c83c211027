"""Admitting what is submitted, and running it when its turn comes. Both are done in a child process."""

import hashlib
import json
import math
from dataclasses import dataclass, field

from sweep.api import costs, stores
from sweep.engine.clusters import Compute
from sweep.engine.folders import open_folder
from sweep.engine.jobs import Job, LineJob, RiskJob, SweepJob
from sweep.errors import Place
from sweep.model import limits
from sweep.model.grid import GridFile
from sweep.model.inputs import inputs_of
from sweep.model.model import ModelFile, built_in_models, find_model, parse_model
from sweep.service.findings import REVIEW, review_document
from sweep.service.questions import STORES, Kind, Question
from sweep.version import METHOD_VERSION

# Rough costs, which serve only the limit on one submission.
USUAL_STEPS = 4096  # about what a cell takes when the method chooses
CELLS_FOR_A_LINE = 200  # of a search, beside those of its axis
CELLS_FOR_A_SAMPLE = 4  # of a referee, who adds samples of its own


@dataclass(frozen=True)
class Submission:
    """A referee's has no grid, and its `model` may be a built-in name."""

    grid: str
    model: str | None = None
    question: Question = field(default_factory=Question)

    def parse(self, most_cells: int = limits.CELLS) -> GridFile:
        """With no folder, the grid can name only a built-in model."""
        model = None if self.model is None else parse_model(self.model, "model", "model")
        return GridFile(self.grid, "grid", "grid", model, folder=None, most_cells=most_cells)

    def job(self, most_cells: int = limits.CELLS) -> Job:
        return self.question.job(self.parse(most_cells))

    def refereed(self) -> ModelFile:
        if self.model in built_in_models():
            return find_model(self.model, None, Place("model"))
        return parse_model(self.model or "", "model", "model")


@dataclass(frozen=True)
class Admission:
    id: str  # depends on what the texts mean, and not on their layout
    title: str
    cells: int  # or lines of a search, or a referee's samples


def _work(job: Job, cells: int) -> float:
    """In usual cells."""
    settings = job.grid.settings
    if isinstance(job, RiskJob):
        return cells * max(1, job.risk.paths / 32)
    if isinstance(job, LineJob):
        cells = job.grid.size + CELLS_FOR_A_LINE * cells
    steps = settings.horizon / (settings.dt or 0.5) if settings.horizon else USUAL_STEPS * 0.5 / (settings.dt or 0.5)
    return cells * max(1, settings.replicates / 32) * max(1, steps / USUAL_STEPS)


def admit(submission: Submission, most_cells: int) -> Admission:
    if submission.question.kind == "referee":
        return _admit_to_a_referee(submission, most_cells)
    job = submission.job(most_cells)
    grid, cells = job.grid, math.prod(map(len, job.axes.values()))
    remedy = "Use fewer cells or replicates, a shorter horizon or a larger dt."
    limits.at_most(_work(job, cells), most_cells, "usual cells' worth of work", Place("grid"), remedy)
    digest = hashlib.sha256(json.dumps([inputs_of(grid), grid.title, *filter(None, [job.request])]).encode())
    for values in [
        *(axis.values for axis in grid.axes.values()),
        *(grid.samples.columns.values() if grid.samples else ()),
    ]:
        digest.update(values.tobytes() + b"|")
    kind = "" if isinstance(job, SweepJob) else f"{submission.question.kind}-"
    return Admission(f"{grid.model.name}-{kind}{digest.hexdigest()[:12]}", grid.title, cells)


def _admit_to_a_referee(submission: Submission, most_cells: int) -> Admission:
    from sweep.api.refereeing import search_of

    model, options = submission.refereed(), submission.question.options
    samples = search_of(model, options["samples"], options["seed"]).samples
    work, place = CELLS_FOR_A_SAMPLE * samples, Place("", "--samples")
    limits.at_most(work, most_cells, "usual cells' worth of work", place, "Use fewer samples.")
    digest = hashlib.sha256(json.dumps([model.text, options, METHOD_VERSION], sort_keys=True).encode())
    return Admission(f"{model.name}-referee-{digest.hexdigest()[:12]}", model.title, samples)


def estimate(submission: Submission, most_cells: int) -> costs.Cost:
    admit(submission, most_cells)
    return costs.estimate(submission.parse())


def run(submission: Submission, folder: str, scheduler: str | None) -> None:
    if submission.question.kind == "referee":
        _referee(submission, folder, scheduler)
    else:
        _carry_out(submission.job(), folder, scheduler, overwrite=False)


def run_as_stored(folder: str, kind: Kind, scheduler: str | None, recompute: bool) -> None:
    """Only results of an older method are discarded, so that a recomputation that was stopped resumes."""
    store = stores.find_store(folder, (STORES[kind],))
    job = Question.of(kind, store).job(store.grid)
    _carry_out(job, folder, scheduler, overwrite=recompute and store.method < METHOD_VERSION)


def _carry_out(job: Job, folder: str, scheduler: str | None, overwrite: bool) -> None:
    from sweep.api.running import carry_out

    carry_out(job, folder, Compute(scheduler=scheduler), overwrite, progress=False)


def _referee(submission: Submission, folder: str, scheduler: str | None) -> None:
    from sweep.api.refereeing import review

    samples, seed = (submission.question.options[name] for name in ("samples", "seed"))
    found = review(submission.refereed(), samples, seed, folder, Compute(scheduler=scheduler), False, progress=False)
    open_folder(folder).put(REVIEW, json.dumps(review_document(found)).encode())
