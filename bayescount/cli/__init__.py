"""The `bayescount` command."""

from bayescount.cli.run import main

__all__ = ["main"]
