"""Quotes: what they are, how they are read, and how a model is fitted to them."""
