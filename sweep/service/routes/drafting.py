"""Routes that help to write a sweep, and change nothing."""

from dataclasses import asdict

from fastapi import APIRouter

from sweep.api.documents import Json, plain
from sweep.service import drafts, gallery, submissions, usual_ranges
from sweep.service.pools import Pools
from sweep.service.routes.bodies import Draft, Filled, NewAxis, Table, Texts


def drafting(pools: Pools, most_cells: int) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["Drafts"])

    @router.get("/models")
    def models() -> list[Json]:
        """The built-in models, each with its text, parameters and grids."""
        return list(map(asdict, gallery.models()))

    @router.get("/gallery")
    def exhibits() -> Json:
        """Every built-in grid with its model, as the editor's fields; and `blank`, those for a new model."""
        return {"grids": plain(gallery.exhibits()), "blank": plain(gallery.BLANK)}

    @router.post("/check")
    def check(draft: Draft) -> Json:
        """A draft's equations as trees, its parameters and species, and its first mistake as `error`."""
        return dict(pools.checks.call(drafts.check, draft.model, draft.grid, most_cells))

    @router.post("/estimate")
    def estimate(sent: Texts) -> Json:
        """Cells, bytes and core-seconds, from a small sample."""
        submission = submissions.Submission(sent.grid, sent.model)
        return asdict(pools.estimates.call(submissions.estimate, submission, most_cells))

    @router.post("/forms/check")
    def check_form(sent: Filled) -> Json:
        """The first `mistake`, with its field, line and span; or else the `request` that would queue the form."""
        return dict(plain(pools.checks.call(drafts.check_form, sent.form, most_cells)))

    @router.post("/forms/axis")
    def axis(sent: NewAxis) -> Json:
        """The fields of a new axis, with a range in which the model has a value."""
        return asdict(pools.checks.call(usual_ranges.usual_axis, sent.form, sent.name))

    @router.post("/forms/samples")
    def samples(sent: Table) -> Json:
        """A table's columns as the `values` of samples, with `notices` of what was left out."""
        read = pools.checks.call(drafts.read_samples, sent.form, sent.name, sent.text)
        return {"values": plain(read.columns), "notices": read.notices}

    return router
