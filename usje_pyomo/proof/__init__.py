"""A proof, in interval arithmetic, that the bounds hold on every path. No solve depends on it."""
