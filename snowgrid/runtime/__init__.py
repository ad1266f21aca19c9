"""Starting Prefect's server for a command, and serving a project's deployments."""

HOST = "127.0.0.1"
"""Whoever reaches Prefect's API can run code through it, so our servers listen only here."""
