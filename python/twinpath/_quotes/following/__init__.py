"""How a fit follows its quotes and its market, which turns a model's Greeks into a desk's."""
