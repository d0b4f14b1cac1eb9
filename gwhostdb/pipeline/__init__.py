"""The steps of a ranking. They join the store and the inputs to the model."""
