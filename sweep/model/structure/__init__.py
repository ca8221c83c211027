"""What the equations imply before any run: their species, and what in them cannot be simulated."""

from sweep.model.structure.digits import check_keeps_digits
from sweep.model.structure.near_zero import closed_sets, find_species, never_filled
from sweep.model.structure.substitution import check_nothing_is_conserved

__all__ = [
    "check_keeps_digits",
    "check_nothing_is_conserved",
    "closed_sets",
    "find_species",
    "never_filled",
]
