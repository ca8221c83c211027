"""Say of each claim where it is confirmed, contradicted and slack."""

from argparse import ArgumentParser, Namespace

from sweep.cli import options, output


def declare(parser: ArgumentParser) -> None:
    options.declare_folder(parser, json=True)


def command(given: Namespace) -> None:
    from sweep.api.auditing import audit_of
    from sweep.api.stores import dataset_of
    from sweep.engine.jobs import SweepJob

    results = dataset_of(given.folder, (SweepJob.store,))
    output.warn_if_older(results)
    found = audit_of(results)
    if given.json:
        output.print_json(found.document())
        return
    output.print_fates(found.fates)
    output.print_shares(found.shares)
    output.print_claims(found.claims)
    if not found.claims:
        print("The model makes no claims. Add [[claims]] to its file.")
    for claim, shows_it in found.counterexamples.items():
        print(f"Clearest counterexample to {claim}:\n  {shows_it}")
    for gap in found.open_intervals:
        at = ", ".join(f"{name} = {value:.4g}" for name, value in gap.at.items())
        zeros = "".join(f"; {name} = 0 at {value:.4g}" for name, value in gap.thresholds_cross_zero.items())
        print(
            f"No claim covers {gap.species} for {gap.lower:.4g} < {gap.along} < {gap.upper:.4g}"
            f"{f' (at {at})' if at else ''}. Its fate changes between "
            f"{' and '.join(f'{x:.4g}' for x in gap.fate_changes_between)}{zeros}."
        )
