"""Bases, and the forecast functions over them."""
