"""One monitor's findings from those about each of its patients."""

from collections.abc import Mapping, Sequence

from respd.alarms.rule_input import Finding
from respd.core.evidence import Evidence


def merged(
    findings: Sequence[Mapping[str, Finding]], litter: Sequence[Evidence]
) -> dict[str, Finding]:
    """An alarm stands if it does for any patient. Its message says which, and how the rest are."""
    if len(litter) == 1:
        return dict(findings[0])
    breathing = sum(each.rate is not None or each.too_fast for each in litter)
    rest = f"Seen to breathe: {breathing} of {len(litter)} patients."
    result = {}
    for name in {name for each in findings for name in each}:
        concerned = [index for index, each in enumerate(findings) if name in each]
        worst = max((findings[index][name] for index in concerned), key=lambda each: each.urgent)
        who = " and ".join(_named(index, litter[index]) for index in concerned)
        result[name] = worst._replace(
            message=f"{who[0].upper()}{who[1:]}: {worst.message} {rest}",
            basis=(worst.basis, tuple(concerned), breathing),
            patients=frozenset(concerned),
        )
    return result


def _named(index: int, evidence: Evidence) -> str:
    """Home Assistant's discovery template reads these words, to ring anew for another patient."""
    return f"patient {index + 1}" + (f" ({evidence.place})" if evidence.place else "")
