"""What comes next in each basin, from how its earlier years went on."""
