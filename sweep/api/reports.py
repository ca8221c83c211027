"""The referee's report. Its wording is that of evidence, never of proof."""

from collections.abc import Iterator, Mapping

from sweep.analysis.refereeing.readings import ExampleReading, RateReading
from sweep.analysis.runs.estimates import DECISIVE
from sweep.api.markup import Block, Code, Heading, Listing, Paragraph, Picture, Table
from sweep.api.readouts import percent
from sweep.api.reviews import ClaimReview, ConflictReview, Review
from sweep.model.axes import Settings
from sweep.version import METHOD_VERSION, __version__

SURVEY_FIGURE = "samples.png"
RULE_OF_THREE = 3  # no failure in n trials bounds its chance by 3/n, at 95%
FEWEST_FOR_A_BOUND = 30
UNRELATED = 0.25  # a threshold whose sign differs from a rate's this often is about something else
FINDINGS = {
    "wrong": "appears to be false",
    "sharp": "no counterexample; sharp",
    "slack": "no counterexample; not sharp",
    "untested": "untested",
}


def title_of(review: Review) -> str:
    return f"Simulation check: {review.title}" + f" ({review.source})" * bool(review.source)


def report(review: Review) -> Iterator[Block]:
    wrong = [claim for claim in review.claims if claim.sharpness == "wrong"]
    yield Paragraph(
        f"The model was simulated at {review.simulated:,} sets of values, over {len(review.ranges)} parameters at "
        f"once. {_headline(review, wrong)} A simulation is evidence, not proof, and each claim is tested as the model "
        "file states it: check that wording, and the ranges below, against the paper."
    )
    if review.claims:
        rows = [[c.name, FINDINGS[c.sharpness], f"{c.tried.confirmed:,}", percent(c.slack)] for c in review.claims]
        yield Table(["claim", "finding", "samples that agree", "slack"], rows)
        yield Paragraph("Slack is the share of the samples with a claim's conclusion on which the claim is silent.")
    for claim in sorted(review.claims, key=lambda each: each.sharpness != "wrong"):
        yield Heading(claim.name)
        yield from _counterexample(claim) if claim.sharpness == "wrong" else [_no_counterexample(claim)]
        if claim.contingent and claim.sharpness != "wrong":
            yield from (Paragraph(contingent_sentence(claim)), Listing(claim.contingent))
    if review.conflicts:
        yield Heading("Claims that contradict each other")
        for conflict in review.conflicts:
            yield Paragraph(conflict_sentence(conflict))
            yield Listing(conflict.command)
    if review.examples and review.claims:
        yield Heading("The paper's examples")
        for example in review.examples:
            usual = [f'The example "{example.title}" meets the condition of {_listed(example.meets)}.']
            yield from map(Paragraph, list(example_sentences(example)) or [usual])
    if review.rates:
        yield Heading("Invasion rates derived from the equations")
        for rate in review.rates:
            yield Paragraph(f"The growth rate of {rate.species} when rare is as follows. {rate_sentence(rate)}")
            yield Listing(rate.rate)
    yield from _methods(review)


def _listed(names: list[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def _headline(review: Review, wrong: list[ClaimReview]) -> str:
    if not review.claims:
        return "Its file makes no claims."
    return f"They speak against {_listed([c.name for c in wrong])}." if wrong else "No counterexample was found."


def where(changes: Mapping[str, float]) -> str:
    values = _listed([f"{name} = {value:.12g}" for name, value in changes.items()])
    return f"at {values}, with all else as in the model file" if changes else "at the model file's own values"


def _statement(claim: ClaimReview) -> list[str]:
    conclusion = _listed([f"{species} is {fate}" for species, fate in claim.then.items()])
    return ["The claim is that if ", Code(claim.when), f", then {conclusion}. "]


def _counterexample(claim: ClaimReview) -> Iterator[Block]:
    found = f"Its condition holds {where(claim.counterexample_at or {})}, but the simulations do not bear it out. "
    again = " They showed the same on fresh noise, at half the step and with longer runs. This repeats it:"
    yield Paragraph([*_statement(claim), found, " ".join((claim.witnesses or {}).values()), again])
    yield Listing(claim.counterexample or "")
    tried = claim.tried
    yield Paragraph(
        f"Of the {tried.confirmed + tried.contradicted + tried.inconclusive:,} samples that met the condition, "
        f"{tried.contradicted:,} went against the claim and {tried.confirmed:,} agreed with it."
    )
    if claim.figure:
        yield Picture(claim.figure, "Outcomes around the counterexample, which is circled.")


def _no_counterexample(claim: ClaimReview) -> Paragraph:
    tried = claim.tried
    if claim.sharpness == "untested" and not tried.inconclusive + tried.contradicted:
        return Paragraph([*_statement(claim), "No sample met its condition, so it is untested. Try other ranges."])
    words = [f"No counterexample was found: {tried.confirmed:,} samples met the condition and agreed with it."]
    if undecided := tried.inconclusive - tried.contingent:
        words.append(f"At {undecided:,} more the fate was undecided.")
    if tried.contradicted:
        words.append(f"Another {tried.contradicted:,} went against it, but none did so again under closer scrutiny.")
    if tried.evenly >= FEWEST_FOR_A_BOUND:
        words.append(
            f"A clear failure on more than {percent(RULE_OF_THREE / tried.evenly)} of the region that it covers would "
            f"very likely have shown among the {tried.evenly:,} that were spread evenly."
        )
    if claim.sharpness == "sharp":
        words.append("It appears sharp: wherever the conclusion was seen to end, the condition reaches to that edge.")
    elif claim.sharpness == "slack":
        words.append("It is not sharp: the conclusion also holds beyond the condition.")
    return Paragraph([*_statement(claim), " ".join(words)])


def contingent_sentence(claim: ClaimReview) -> str:
    return (
        f"At {claim.tried.contingent:,} samples that meet the condition of {claim.name}, a species lasts from some "
        "starts and not from others. Check what the claim assumes of the start. One of them is:"
    )


def conflict_sentence(conflict: ConflictReview) -> str:
    against = f" The simulation there goes against {_listed(conflict.contradicted)}." if conflict.contradicted else ""
    return (
        f"{_listed(conflict.claims)} both apply {where(conflict.at)}, and draw opposite conclusions about "
        f"{_listed(conflict.species)}. They cannot both be right as stated.{against}"
    )


def example_sentences(example: ExampleReading) -> Iterator[list[str]]:
    """What is amiss with it, if anything."""
    name = f'The example "{example.title}"'
    if not example.assumed:
        yield [f"{name} lies outside the paper's standing assumptions."]
    for claim, parts in example.outside.items():
        yield [
            f"{name} lies outside the hypothesis of {claim}, which it illustrates. It needs ",
            Code("; ".join(parts)),
            ".",
        ]
    if not example.meets and not example.outside:
        yield [f"{name} meets the condition of no claim."]


def rate_sentence(rate: RateReading) -> str:
    if rate.differs_in is None or rate.differs_in > UNRELATED:
        return "No threshold of the model file agrees with it."
    if rate.agreement == "equal":
        return f"The threshold {rate.threshold} agrees: it equals this rate at all {rate.points:,} points compared."
    passes = f"it passes {rate.level:g} where this rate changes sign"
    if rate.agreement == "sign":
        return f"The threshold {rate.threshold} agrees: {passes}, at all {rate.points:,} points compared."
    return (
        f"No threshold of the model file agrees with it. The nearest is {rate.threshold}, which is on the other "
        f"side of {rate.level:g} at {percent(rate.differs_in)} of {rate.points:,} points."
    )


def _methods(review: Review) -> Iterator[Block]:
    yield Heading("Methods")
    assumed = [" Only values with ", Code(review.assume), " were used."] if review.assume else []
    refused = f" The model cannot take the values of {review.refused:,} samples, which were left out." * bool(
        review.refused
    )
    yield Paragraph(
        [
            f"We used sweep {__version__} (method {METHOD_VERSION}, seed {review.seed}). A Sobol' design spread "
            f"{review.samples:,} samples over the ranges below.",
            *assumed,
            f"{refused} We simulated {review.surveyed:,} of them to measure slack, and all others that met the "
            "condition of a claim still standing. Further samples were aimed at each part of each condition, at either "
            "side of its edge, at the ends of the ranges, and at where the claim held most narrowly. Each species' "
            "fate was decided from simulation alone, chiefly by its growth rate when rare, over "
            f"{Settings().replicates} paths and at two step sizes; a sign counted at {DECISIVE:g} times its error. "
            "A counterexample counted only if it held again on fresh noise, at half the step and in "
            "windows four times as long. "
            "It was moved towards the paper's values and rounded for as long as it held, and was "
            "then confirmed once more.",
        ]
    )
    rows = [[Code(name), f"{each.start:.6g} to {each.stop:.6g}", each.scale] for name, each in review.ranges.items()]
    yield Table(["varied", "range", "scale"], rows)
    if review.held:
        yield Paragraph(
            ["Not varied: ", Code("; ".join(f"{name} = {text}" for name, text in review.held.items())), "."]
        )
    if SURVEY_FIGURE in review.files:
        yield Picture(
            SURVEY_FIGURE, "The outcomes of the evenly spread samples, and the parameters that separate them."
        )
