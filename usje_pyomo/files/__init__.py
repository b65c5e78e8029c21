"""Configs in; solutions and checkpoints out."""
