"""The table format, the shipped tables and the user's cache."""
