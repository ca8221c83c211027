"""Paths and s3:// addresses, as they are shown to the user."""

import os


def shown(url: str) -> str:
    return os.path.relpath(url) if url.startswith(os.getcwd() + os.sep) else url
