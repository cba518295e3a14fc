"""A window's way through the stages, and a run over a source."""
