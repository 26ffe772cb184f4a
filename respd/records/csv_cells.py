"""Users' text in a CSV file, which a spreadsheet must not run as a formula."""

FORMULA_STARTS = ("=", "+", "-", "@")


def without_formula(value: object) -> object:
    """Text that starts as a formula does gets an apostrophe in front."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(FORMULA_STARTS)
    return f"'{value}" if is_formula else value
