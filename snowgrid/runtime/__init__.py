"""Starting Prefect's server for a command, and serving a project's deployments."""
