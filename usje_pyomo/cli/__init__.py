"""The `usje` command."""
