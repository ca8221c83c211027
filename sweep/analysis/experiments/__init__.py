"""The experiments on a cell. They measure, and decide no fate."""
