"""Searching all the parameters at once for where a claim fails. It proposes samples, and simulates nothing."""
