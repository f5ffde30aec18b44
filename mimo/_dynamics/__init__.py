"""The mathematics inside a model, without names or units: its parts, poles, realizations and sampled forms."""
