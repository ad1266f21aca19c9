"""A package for each paper, with its models as printed."""
