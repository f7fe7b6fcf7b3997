"""Puts the packages below together, and keeps them up. HTTP and replay both use an `Engine`."""

from bicriteria.engine.core import Engine, open_engine

__all__ = ["Engine", "open_engine"]
