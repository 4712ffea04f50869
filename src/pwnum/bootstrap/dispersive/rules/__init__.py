"""Kinds of sum rules, one to a file."""
