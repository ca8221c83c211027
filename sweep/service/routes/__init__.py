"""The routes. Each docstring is shown at /docs."""
