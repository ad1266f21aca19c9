"""Refitting the constants in `swe_model/learnt.toml` from the real data."""
