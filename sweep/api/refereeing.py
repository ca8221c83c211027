"""Refereeing a model: the search on the engine, then the report."""

import functools
import shlex
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from sweep.addresses import shown
from sweep.analysis.claims.verdicts import DECIDED, MEETS, Verdict
from sweep.analysis.fates.flags import Fate
from sweep.analysis.refereeing.readings import read_examples, read_rates
from sweep.analysis.refereeing.search import USUAL_SAMPLES, Conflict, Judgement, Search, Searched
from sweep.analysis.refereeing.sections import section
from sweep.analysis.refereeing.space import Space
from sweep.api import markup, reports
from sweep.api.cell_grids import cell_of
from sweep.api.documents import Json
from sweep.api.inputs import Location, Model, model_file
from sweep.api.plotting import picture
from sweep.api.progress import reporting
from sweep.api.reviews import ClaimReview, ConflictReview, Review
from sweep.arrays import Floats
from sweep.engine.clusters import Compute
from sweep.engine.folders import Folder, open_folder
from sweep.engine.rounds import Rounds
from sweep.errors import Place
from sweep.model import files, limits
from sweep.model.axes import whole_number
from sweep.model.model import ModelFile, is_built_in

FEWEST_SAMPLES = 16
MODEL_COPY = "refereed-model.toml"  # of a model that has no file, for the commands to name


def referee(
    model: Model | Location,
    samples: int = USUAL_SAMPLES,
    out: Location | None = None,
    client: Any = None,
    *,
    seed: int = 0,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Json:
    """Search all of a model's parameters at once for a counterexample to each claim, and write a report.

    Returns what `sweep referee --json` prints. `samples` are spread evenly over the model's [ranges], and more are
    aimed at each claim. `out` gets report.md, report.tex and the figures; by default it is outputs/<model>/referee.
    """
    return asdict(review(model_file(model), samples, seed, out, Compute(client, workers), overwrite, progress))


def search_of(model: ModelFile, samples: int, seed: int) -> Search:
    """It refuses what cannot be refereed, and runs nothing."""
    samples = whole_number(samples, Place("", "--samples"), FEWEST_SAMPLES)
    seed = whole_number(seed, Place("", "--seed"), 0)
    space = Space(model)
    most = min(limits.SAMPLES, limits.SAMPLED_VALUES // len(space.names))
    limits.at_most(samples, most, "samples", Place("", "--samples"), "Use fewer, and repeat with another --seed.")
    return Search(space, samples, seed)


def review(
    model: ModelFile, samples: int, seed: int, out: Location | None, compute: Compute, overwrite: bool, progress: bool
) -> Review:
    search, examples = search_of(model, samples, seed), read_examples(model)
    space, samples, seed = search.space, search.samples, search.seed
    folder = open_folder(out or f"outputs/{model.name}/referee")
    with compute.connect() as client:
        shows = functools.partial(reporting, enabled=progress)
        rounds = Rounds(space, seed, folder.url, Compute(client), overwrite, shows)
        searched = rounds.answer(search.run())
        writer = _Writer(rounds, searched, folder)
        claims = [writer.claim(number, each) for number, each in enumerate(searched.judgements)]
    if "survey" in rounds.latest:
        writer.put(reports.SURVEY_FIGURE, picture(rounds.latest["survey"], "png"))
    others = {name: formula.text for name, formula in model.parameters.items() if name not in space.ranges}
    found = Review(
        model=model.name,
        title=model.title,
        source=model.source,
        claims=claims,
        conflicts=list(map(writer.conflict, searched.conflicts)),
        examples=examples,
        rates=read_rates(space, searched.candidates),
        assume=model.assume.text if model.assume else None,
        ranges=space.ranges,
        held=others | {name: f"{value:g}" for name, value in space.held.items()},
        samples=samples,
        surveyed=len(searched.survey),
        simulated=rounds.simulated,
        refused=rounds.refused,
        seed=seed,
        folder=folder.url,
        files=["report.md", "report.tex", *writer.files],
    )
    for name, write in (("report.md", markup.markdown), ("report.tex", markup.latex)):
        folder.put(name, write(reports.title_of(found), reports.report(found)).encode())
    return found


class _Writer:
    """Turns points into commands, sentences and figures."""

    def __init__(self, rounds: Rounds, searched: Searched, folder: Folder) -> None:
        self.rounds, self.searched, self.folder, self.space = rounds, searched, folder, rounds.space
        self.files: list[str] = []

    def put(self, name: str, data: bytes) -> str:
        self.folder.put(name, data)
        self.files.append(name)
        return name

    @functools.cached_property
    def _source(self) -> str:
        model = self.space.model
        if is_built_in(model):
            return model.name
        if files.is_file(path := Path(model.place.file)) and files.read_text(path) == model.text:
            return str(path)
        return shown(f"{self.folder.url}/{self.put(MODEL_COPY, model.text.encode())}")

    def _command(self, point: Floats, seed: int) -> str:
        changes = (word for name, x in self.space.changes(point).items() for word in ("--set", f"{name}={x:.12g}"))
        return shlex.join(["sweep", "point", self._source, *changes, *(["--seed", str(seed)] if seed else [])])

    def claim(self, number: int, judgement: Judgement) -> ClaimReview:
        claim, point = judgement.claim, judgement.counterexample
        when = " ".join(claim.when.text.split())
        found = ClaimReview(claim.name, when, claim.then, judgement.sharpness, judgement.slack, judgement.tried, None)
        if judgement.contingent_at is not None:
            found = replace(found, contingent=self._command(judgement.contingent_at, self.rounds.seed))
        if point is None:
            return found
        seed, witnesses = self._repeated(number, point)
        return replace(
            found,
            counterexample_at=self.space.changes(point),
            counterexample=self._command(point, seed),
            witnesses=witnesses,
            figure=self._figure(number, point),
        )

    def _repeated(self, number: int, point: Floats) -> tuple[int, dict[str, str]]:
        """As `sweep point` computes it: with its usual seed if that shows the failure, and else with the search's."""
        from sweep.analysis.results import measure

        model = self.space.model
        for seed in dict.fromkeys((0, self.rounds.seed)):
            cell = cell_of(model, None, self.space.changes(point), simulation={"seed": seed})
            found = {name: values[0] for name, values in measure(cell, {}, witnesses=True).items()}
            if found["verdict"][number] == Verdict.contradicted:
                break
        then = model.claims[number].then
        return seed, {
            name: f"There {name} is {Fate(fate).name}: {witness}."
            for name, fate, witness in zip(cell.species, found["fate"], found["witness"], strict=True)
            if name in then and fate in DECIDED and fate not in MEETS[then[name]]
        }

    def _figure(self, number: int, point: Floats) -> str | None:
        from sweep.figures import counterexample
        from sweep.figures.canvas import render

        if not (grid := section(self.space, self.searched.seen, number, point, self.rounds.seed)):
            return None
        at = dict(zip(self.space.names, point.tolist(), strict=True))
        figure = counterexample.draw(grid, self.rounds.sweep(grid, "map"), at)
        return self.put(f"counterexample-{number + 1}.png", render(figure, "png"))

    def conflict(self, conflict: Conflict) -> ConflictReview:
        seen, claims = self.searched.seen, self.space.model.claims
        against = np.asarray(seen.contradicted[(seen.points == conflict.point).all(axis=1)].any(axis=0))
        return ConflictReview(
            claims=[claims[each].name for each in conflict.claims],
            species=conflict.species,
            at=self.space.changes(conflict.point),
            command=self._command(conflict.point, self.rounds.seed),
            contradicted=[claims[each].name for each in conflict.claims if against[each]],
        )
