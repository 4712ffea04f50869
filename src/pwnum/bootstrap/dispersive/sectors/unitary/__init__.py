"""Absolute bounds, from 0 <= rho <= 2. "Full unitarity" in docs/method.md has the method."""
