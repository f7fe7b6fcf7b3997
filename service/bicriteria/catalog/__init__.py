"""Contracts: their storage, their edits and their targeting index."""
