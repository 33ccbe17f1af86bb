"""The networks of the generic models, which carry what many cells have in common to a pack that nobody has tested."""
