"""A result's estimated error in one sentence."""

from lagwave.mistakes import listed
from lagwave.study.plan import Document


def accuracy_sentence(result: Document) -> str:
    accuracy = result.get("accuracy") or result.get("reference") or {}
    errors: dict[str, float | None] = {}
    for name, error in accuracy.get("estimated_error", {}).items():
        by_metric = error if isinstance(error, dict) else {None: error}
        label = "{1} in {0}" if "differences" in result else "{0} on {1}"  # by case, or by parameter
        errors |= {
            label.format(name, metric) if metric else name: size if size == size else None
            for metric, size in by_metric.items()
        }
    if not errors:
        return ""
    worst = sorted(errors, key=lambda name: (errors[name] is not None, -(errors[name] or 0)))
    sizes = listed(
        (f"{name} {'not measured' if errors[name] is None else f'±{errors[name]:.1e}'}" for name in worst), 4
    )
    whose = " of the reference" if "reference" in result else " of a solve" if "solves" in result else ""
    sample = f" It was measured at {accuracy['checked']:,} points." if "checked" in accuracy else ""
    if "objective" in accuracy:
        size = accuracy["objective"]
        distance = "an unknown distance from" if size is None or size != size else f"within {size:.1e} of"
        sample = f" The objective is {distance} a local minimum."
    return f"Estimated error{whose}, largest first: {sizes}.{sample}"
