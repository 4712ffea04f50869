"""Sum rules that keep the graviton pole."""
