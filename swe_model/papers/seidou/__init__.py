"""The hierarchical Bayesian models of Seidou et al."""
