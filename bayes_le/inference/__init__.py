"""From a model and a population to checked posterior draws."""
