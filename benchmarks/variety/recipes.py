"""Which episodes are fitted on, and which are scored."""

from benchmarks.variety.cache import Recipe
from respd.simulate.randomised import GENERIC, HELD_OUT, TRAINING

# The training kinds that look most like a chest get episodes of their own.
IMPOSTORS = ("curtain", "pendulum", "foliage", "fan_on_bedding", "tree_shadows", "head_turning")
TRAINING_EPISODES, GENERIC_EPISODES = 160, 240
GENERIC_SEED, HELD_OUT_SEED = 500, 1000


def training(count: int) -> list[Recipe]:
    """Every fourth has laboured breathing among impostors."""
    return [
        Recipe(seed, IMPOSTORS, 45, laboured=True) if seed % 4 == 3 else Recipe(seed, TRAINING, 70)
        for seed in range(count)
    ]


def generic(count: int) -> list[Recipe]:
    """Short ones, for the fit alone: the first choice is made early. Every fifth is laboured."""
    seeds = range(GENERIC_SEED, GENERIC_SEED + count)
    return [Recipe(seed, GENERIC, 30, laboured=seed % 5 == 0) for seed in seeds]


def held_out(count: int, first: int = HELD_OUT_SEED) -> list[Recipe]:
    return [Recipe(seed, HELD_OUT, 80) for seed in range(first, first + count)]
