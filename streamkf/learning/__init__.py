"""Models from data. The `fit` methods of the models are the way in."""
