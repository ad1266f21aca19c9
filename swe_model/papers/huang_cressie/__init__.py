"""Huang & Cressie (1996): kriging and the Kalman filter on standardized SWE."""
