"""Reads only: totals, delivery and the decision log."""
