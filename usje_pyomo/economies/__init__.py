"""The built-in economies."""
