"""Which episodes are fitted on, and which are scored."""

from benchmarks.variety.cache import Recipe
from respd.simulate.randomised import HELD_OUT, TRAINING

# The training kinds that look most like a chest get episodes of their own.
IMPOSTORS = ("curtain", "pendulum", "foliage", "fan_on_bedding", "tree_shadows", "head_turning")
TRAINING_EPISODES, HELD_OUT_SEED = 160, 1000


def training(count: int) -> list[Recipe]:
    """Every fourth has laboured breathing among impostors."""
    return [
        Recipe(seed, IMPOSTORS, 45, laboured=True) if seed % 4 == 3 else Recipe(seed, TRAINING, 70)
        for seed in range(count)
    ]


def held_out(count: int, first: int = HELD_OUT_SEED) -> list[Recipe]:
    return [Recipe(seed, HELD_OUT, 80) for seed in range(first, first + count)]
