"""The positivity cone of operators of dimension 8. "The cone" in docs/method.md has the method."""
