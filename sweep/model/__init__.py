"""From files to checked equations, thresholds, claims and grids."""
