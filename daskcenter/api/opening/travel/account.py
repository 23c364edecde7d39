"""The note that says what was read of travel distances."""

from __future__ import annotations

from daskcenter.report.summary import plural


def account(
    n_rows: int, n_sites: int, links: str, unreachable: float, is_even: bool | None, is_exact: bool = True
) -> str:
    """`unreachable` is a share of all pairs of a row and a site. `is_even` is None if no trip leads back."""
    # Rounded towards the middle, so that 0% means none and 100% means all.
    percent = min(max(100 * unreachable, 0.1), 99.9) if 0 < unreachable < 1 else 100 * unreachable
    ways = {
        True: "Trips are the same both ways.",
        False: "Trips are not the same both ways, and count from row to site.",
        None: "Trips are known one way only, from row to site.",
    }
    return (
        f"Read {plural(n_rows, 'row')}, {plural(n_sites, 'site')} and {links}. "
        f"{'' if is_exact else 'About '}{percent:.3g}% of all pairs are unreachable. {ways[is_even]}"
    )
