"""Search all of a model's parameters for a counterexample to each claim, and write a report."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from sweep.cli import options, output

if TYPE_CHECKING:
    from sweep.api.reviews import Review


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a built-in name, or a model file")
    parser.add_argument("--samples", type=int, metavar="N", help="spread evenly over the ranges; by default 2048")
    parser.add_argument("--seed", type=int, default=0, help="of the samples and the noise")
    parser.add_argument("--json", action="store_true", help="print JSON")
    options.declare_compute(parser)


def command(given: Namespace) -> None:
    from sweep.analysis.refereeing.search import USUAL_SAMPLES
    from sweep.api.inputs import model_file
    from sweep.api.refereeing import review

    model, samples = model_file(given.model), USUAL_SAMPLES if given.samples is None else given.samples
    found = review(model, samples, given.seed, given.out, options.compute(given), given.overwrite, progress=True)
    if given.json:
        output.print_json(found)
    else:
        _print(found)


def _print(found: "Review") -> None:
    from sweep.api import reports
    from sweep.api.readouts import percent

    rows = (
        [c.name, c.tried.confirmed, c.tried.contradicted, c.tried.inconclusive, percent(c.slack), c.sharpness]
        for c in found.claims
    )
    output.print_table(["claim", "confirmed", "contradicted", "inconclusive", "slack", "finding"], rows)
    if not found.claims:
        print("The model makes no claims. Add [[claims]] to its file.")
    for claim in found.claims:
        if claim.counterexample_at is not None:
            print(f"{claim.name} appears to fail {reports.where(claim.counterexample_at)}:\n  {claim.counterexample}")
        elif claim.contingent:
            print(f"{reports.contingent_sentence(claim)}\n  {claim.contingent}")
    for conflict in found.conflicts:
        print(f"{reports.conflict_sentence(conflict)}\n  {conflict.command}")
    for example in found.examples if found.claims else ():
        for words in reports.example_sentences(example):
            print("".join(words))
    for rate in found.rates:
        print(f"Derived rate of {rate.species}: {rate.rate}\n  {reports.rate_sentence(rate)}")
    print(f"Simulated {found.simulated} samples. Files:")
    for name in found.files:
        print(" ", output.shown(f"{found.folder}/{name}"))
