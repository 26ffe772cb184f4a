"""Which episodes are fitted on, and which are scored."""

from benchmarks.variety.cache import Recipe
from respd.simulate.randomised import GENERIC, HELD_OUT, TRAINING

# The training kinds that look most like a chest get episodes of their own.
IMPOSTORS = ("curtain", "pendulum", "foliage", "fan_on_bedding", "tree_shadows", "head_turning")
SWELLING = ("any_swelling", "any_thing", "any_light")
TRAINING_EPISODES, HELD_OUT_SEED = 160, 1000


def training(count: int = TRAINING_EPISODES) -> list[Recipe]:
    """Every fourth has laboured breathing among impostors."""
    return [
        Recipe(seed, IMPOSTORS, 45, laboured=True) if seed % 4 == 3 else Recipe(seed, TRAINING, 70)
        for seed in range(count)
    ]


def generic() -> list[Recipe]:
    """For the fit alone, and short, since the first choice is made early."""
    batches = (
        (range(500, 740), GENERIC, False),
        (range(740, 860), GENERIC, True),  # seen from the side, as real chests often are
        (range(860, 940), SWELLING, False),
    )
    return [
        Recipe(seed, kinds, 30, laboured=seed % 5 == 0, oblique=oblique)
        for seeds, kinds, oblique in batches
        for seed in seeds
    ]


def held_out(count: int, first: int = HELD_OUT_SEED) -> list[Recipe]:
    return [Recipe(seed, HELD_OUT, 80) for seed in range(first, first + count)]
