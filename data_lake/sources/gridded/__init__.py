"""Observations on a grid: lidar SWE and satellite snow cover."""
