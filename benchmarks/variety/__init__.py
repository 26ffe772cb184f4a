"""respd on randomised scenes: `table` scores the left-out kinds, and `fit` fits the chest score.

Each episode is filmed once, and its tile field is cached. A trial of `subject` and `breathing`
then decodes nothing, and takes about a second an episode.
"""
