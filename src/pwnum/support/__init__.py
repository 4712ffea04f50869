"""Services that every layer may use. They know nothing of physics."""
