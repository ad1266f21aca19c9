"""The default model, from standardized readings to cells. `docs/models.md` is its guide."""
