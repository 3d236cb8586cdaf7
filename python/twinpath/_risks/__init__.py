"""Greeks and scenarios, of a model or of a fit."""
