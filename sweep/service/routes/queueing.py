"""Routes that queue, follow, stop and delete sweeps."""

from dataclasses import asdict, replace
from typing import Annotated, Literal

from fastapi import APIRouter, Query

from sweep.api.documents import Json, plain
from sweep.service import forms, refining, submissions
from sweep.service.pools import Pools
from sweep.service.questions import Kind, Question
from sweep.service.routes.bodies import Boundary, Box, Descendant, Name, Optimum, Referee, Risk, Submitted
from sweep.service.submissions import Submission
from sweep.service.sweeps import Sweeps

Listed = Annotated[Kind | Literal["all"], Query(description="which to list")]


def submitting(sweeps: Sweeps, pools: Pools, most_cells: int) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["Queueing"])

    def admit(submission: Submission) -> submissions.Admission:
        return pools.checks.call(submissions.admit, submission, most_cells)

    def queue(kind: Kind, sent: Descendant) -> Json:
        options = sent.model_dump(exclude={"parent"})
        submission = Submission(options.pop("grid", ""), options.pop("model"), Question(kind, options))
        return asdict(sweeps.submit(submission, admit(submission), sent.parent))

    def refinement(id: str, sent: Box) -> refining.Refinement:
        return pools.checks.call(refining.refinement, sweeps.shelf.entry(id).map().folder.url, sent.box, sent.at)

    @router.post("/sweeps")
    def create(sent: Submitted) -> Json:
        """Queue a sweep, and answer with its status. The same submission is the same sweep.

        One that another method began is not resumed, and its status says so in `warning`.
        """
        return queue("sweep", sent)

    @router.post("/boundary")
    def boundary(sent: Boundary) -> Json:
        """Queue `sweep boundary`. Like the next three, it is then followed at `/api/sweeps/{id}`."""
        return queue("boundary", sent)

    @router.post("/risk")
    def risk(sent: Risk) -> Json:
        """Queue `sweep risk`."""
        return queue("risk", sent)

    @router.post("/optimum")
    def optimum(sent: Optimum) -> Json:
        """Queue `sweep optimum`."""
        return queue("optimum", sent)

    @router.post("/referee")
    def referee(sent: Referee) -> Json:
        """Queue `sweep referee`."""
        return queue("referee", sent)

    @router.post("/sweeps/{id}/refine/preview")
    def preview(id: str, sent: Box) -> Json:
        """What `refine` would queue: each side's range, how much `finer` it is, the cells, and the `texts`."""
        found = refinement(id, sent)
        texts = {"grid": found.submission.grid, "model": found.submission.model}
        return {"sides": plain(found.sides), "cells": admit(found.submission).cells, "texts": texts}

    @router.post("/sweeps/{id}/refine")
    def refine(id: str, sent: Box) -> Json:
        """Queue the same sweep over a box, in finer steps."""
        submission = refinement(id, sent).submission
        return asdict(sweeps.submit(submission, admit(submission), parent=id))

    @router.post("/sweeps/{id}/resume")
    def resume(id: str) -> Json:
        """Queue a sweep that was stopped or failed, whether the service or the command line began it."""
        if sweeps.status(id, afresh=True).can_resume and (store := (entry := sweeps.shelf.entry(id)).find_store()):
            admit(entry.inputs(store))
        return asdict(sweeps.resume(id))

    @router.post("/sweeps/{id}/recompute")
    def recompute(id: str) -> Json:
        """Queue a sweep of an older method to be run again. Its results are discarded when its turn comes."""
        entry = sweeps.shelf.entry(id)
        admit(entry.inputs(entry.store()))
        return asdict(sweeps.recompute(id))

    return router


def managing(sweeps: Sweeps, pools: Pools) -> APIRouter:
    router = APIRouter(prefix="/api/sweeps", tags=["Sweeps"])

    @router.get("")
    def every(kind: Listed = "sweep") -> list[Json]:
        """The status of every sweep under the root."""
        return [asdict(status) for status in sweeps.every_status() if kind in (status.kind, "all")]

    @router.get("/{id}")
    def status(id: str) -> Json:
        """`state` is queued, running, done, failed or cancelled; `progress` runs from 0 to 1.

        `warning` is set if another version of the method made the results, and `can_recompute` if they can be replaced.
        """
        return asdict(sweeps.status(id))

    @router.get("/{id}/form")
    def form(id: str) -> Json:
        """Its inputs, as the editor's fields."""
        entry = sweeps.shelf.entry(id)
        found = pools.checks.call(forms.form_of, entry.inputs(entry.find_store()))
        return dict(plain(replace(found, title=entry.record.get("name") or found.title)))

    @router.post("/{id}/cancel")
    def cancel(id: str) -> Json:
        """Stop a sweep and keep its finished tiles. Submitting it again resumes it."""
        return asdict(sweeps.cancel(id))

    @router.post("/{id}/rename")
    def rename(id: str, sent: Name) -> Json:
        """Change the `name` under which it is listed. Its id, and the title of its figure, stay."""
        return asdict(sweeps.rename(id, sent.name.strip()))

    @router.delete("/{id}")
    def delete(id: str) -> Json:
        """Remove the files that sweep wrote. Any others in its folder are `kept`. It must not be queued or running."""
        return {"kept": sweeps.delete(id)}

    return router
