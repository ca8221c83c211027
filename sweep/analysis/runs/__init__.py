"""Running ensembles in windows of time, and estimating rates and means from them."""
