"""Steady states, and the linear models at them: trim, linearization and reaction curves."""
