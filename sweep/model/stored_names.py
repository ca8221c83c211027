"""The names that stores and tables use for results, which an axis therefore cannot have."""

_MEASURES = ("invasion_rate", "growth_rate", "mean_density")
_NAMES = frozenset(
    {"species", "claim", "fate", "reason", "verdict", "horizon", "estimate", "lower", "upper", "crossing", "_tiles"}
    | {*_MEASURES, *(f"{name}_se" for name in _MEASURES)}
    | {name + end for name in ("p_extinct", "p_fallen") for end in ("", "_lower", "_upper")}
    | {"by_time", "path_steps", "converged", "fate_below", "fate_above", "driver"}
    | {"condition_flips", "fate_flips", "gap", "gap_lower", "gap_upper", "sharpness"}
)
_PREFIXES = ("threshold_", "observable_", "verdict_")


def is_stored_name(name: str) -> bool:
    return name in _NAMES or name.startswith(_PREFIXES)
