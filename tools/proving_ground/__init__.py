"""The proving ground: simulated worn packs, of which the estimator is told only the nameplate."""
