"""The `pof-solve` command."""

from pof_model.cli.command import main

__all__ = ["main"]
