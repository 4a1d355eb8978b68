"""The parametric bootstrap, for statistics that are pivotal on Gaussian white noise."""

from collections.abc import Callable
from typing import Any

from shiftwatch.offline.bootstrap.replicates import replicate, verdict
from shiftwatch.offline.inputs import Floats, Seed, require_choice
from shiftwatch.offline.limits.laws import Law


def gaussian_verdict(
    paths: Callable[[Floats], Floats],
    values: Floats,
    limit: Law,
    bootstrap: str | None,
    n_boot: int,
    rng: Seed,
) -> tuple[Floats, dict[str, Any]]:
    """The path of ``values``, and the verdict on its maximum; ``paths`` works on rows.

    Extreme-value limits are approached so slowly that simulation at the sample's own length is
    the default. With ``bootstrap=None`` the ``limit`` is used.
    """
    n = len(values)
    path = paths(((values - values.mean()) / values.std())[None])[0]
    if bootstrap is None:
        return path, limit.verdict(path.max())
    require_choice("bootstrap, unless None,", bootstrap, ("gaussian",))
    draws = replicate(
        lambda generator, count: paths(generator.standard_normal((count, n))).max(axis=1),
        n_boot,
        4 * n,
        rng,
    )
    return path, verdict(path.max(), draws)
