"""The start, time iteration, the exchange, the search and verification."""
