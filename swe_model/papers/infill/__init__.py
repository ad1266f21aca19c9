"""Completing gappy station records, after the notes on precipitation infilling."""
