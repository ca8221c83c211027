"""Say of each claim where it is confirmed, contradicted and slack."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from sweep.cli import options, output
from sweep.errors import Place


def declare(parser: ArgumentParser) -> None:
    options.declare_folder(parser, json=True)
    parser.add_argument("--to", type=Path, metavar="FILE", help="also write the table of claims, as a .tex")


def command(given: Namespace) -> None:
    from sweep.api.auditing import audit_of
    from sweep.api.latex_tables import table_of_claims
    from sweep.api.stores import dataset_of
    from sweep.api.tables import write_whole
    from sweep.engine.jobs import SweepJob

    if given.to and given.to.suffix.lower() != ".tex":
        raise Place(str(given.to), "--to").error("is no .tex. End it so, or use --json.")
    results = dataset_of(given.folder, (SweepJob.store,))
    output.warn_if_older(results)
    found = audit_of(results)
    if given.to:
        write_whole(given.to, lambda path: path.write_text(table_of_claims(found.claims), encoding="utf-8"))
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
