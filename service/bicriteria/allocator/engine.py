"""The public names of the engine. The code is in `engine`, and nothing here imports this."""

from bicriteria.engine import Engine, open_engine

__all__ = ["Engine", "open_engine"]
