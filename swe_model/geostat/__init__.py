"""Covariances, kriging, tiles and the Kalman filter. Nothing here knows of snow."""
