"""How lead times with probabilities are written."""

import re
from typing import Any

from trilevel.support.checks import InputError


def probabilities(text: str, name: str = "lead_time") -> list[tuple[str, float]]:
    """The pairs in a text like "1:0.8 2:0.2" or "10d:90% 40d:10%". The times stay as text."""
    pair = r"([^\s:,;][^:;]*?)\s*:\s*(\d*[.,]?\d+)\s*(%?)(?:[,;]?\s+|[;,](?=\S+:)|$)"
    if not re.fullmatch(f"(?:{pair})+", text.strip()):
        raise InputError(f"{name} with probabilities must be like '1:0.8 2:0.2', not {text!r}")
    pairs = [
        (time, float(share.replace(",", ".")) / (100 if percent else 1))
        for time, share, percent in re.findall(pair, text.strip())
    ]
    total = sum(share for _, share in pairs)
    if abs(total - 1) > 0.0101:  # three times 0.33 will do
        raise InputError(f"the probabilities of {name} {text!r} add up to {total:g}, not to 1")
    return [(time, share / total) for time, share in pairs if share > 0]


def without_never(lead_time: Any, name: str = "lead_time") -> tuple[Any, float]:
    """The lead time of the orders that arrive, and the probability of "never"."""
    if not isinstance(lead_time, str) or "never" not in lead_time.casefold():
        return lead_time, 0.0
    pairs = probabilities(lead_time, name)
    kept = [(time, share) for time, share in pairs if time.casefold() != "never"]
    if (lost := 1 - sum(share for _, share in kept)) > 0.9 + 1e-9:
        raise InputError(f"{name} {lead_time!r} loses more than 9 orders in 10")
    return " ".join(f"{time}:{share / (1 - lost):.17f}" for time, share in kept), round(lost, 12)
