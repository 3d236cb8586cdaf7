"""What a caller builds to describe a run: models, payoffs, schemes and estimators."""
