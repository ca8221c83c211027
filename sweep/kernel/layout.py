"""Sizes that the compiled code and its callers agree on."""

WIDTH = 16  # replicates stepped together: enough vectors in flight to hide the latency of exp
BLOCK = 128  # steps between checks that plain arithmetic is still exact
CHUNK = 1024  # steps of noise drawn at once, and shared by every run
