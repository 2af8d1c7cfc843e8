"""95 % confidence intervals."""

from scipy.stats import beta


def proportion_interval(count: int, trials: int) -> tuple[float, float]:
    """Clopper–Pearson, which stays honest when the count is 0."""
    low = float(beta.ppf(0.025, count, trials - count + 1)) if count else 0.0
    high = float(beta.ppf(0.975, count + 1, trials - count)) if count < trials else 1.0
    return low, high
