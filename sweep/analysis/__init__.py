"""From simulations to rates, fates, verdicts and boundaries."""
