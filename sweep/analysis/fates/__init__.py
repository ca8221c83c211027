"""The whole rule from measurements to fates. It sees no model, no threshold and no claim."""
