"""A question's linear mixed model over single trials, fitted by statsmodels."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy import stats

from autonomic_analysis.signals.recording import Array
from autonomic_analysis.statistics.anova import code_between
from autonomic_analysis.statistics.design import SIDE, UNIT, VALUE, Design

FEWEST_UNITS = 3
# More random effects than this are seldom estimable, and take minutes.
MOST_RANDOM = 6


def fit_mixed(design: Design, covariates: list[str]) -> tuple[list[dict[str, Any]], str]:
    """Tests of the comparison and its interactions, and a note on whatever was left out.

    Every effect within units has a random slope (Barr et al., 2013), and an effect that cannot have
    one is not tested. The degrees of freedom are the units less the parameters between them.
    """
    rows = design.rows.dropna()
    levels = {
        name: own if name == SIDE else own[::-1]
        for name, own in design.levels.items()
        if len(own) > 1
    }
    terms = code_between(rows, levels)
    centred = (rows[covariates] - rows[covariates].mean()).to_numpy(float)
    fixed = np.column_stack([*terms.values(), centred])
    count = rows[UNIT].nunique()
    steady = sum(rows.groupby(UNIT)[name].nunique().max() == 1 for name in covariates)
    df = count - steady - sum(x.shape[1] for k, x in terms.items() if not {*k} & {*design.within})
    unfit = f"There are too few {design.unit}s or trials for the mixed model."
    if count < FEWEST_UNITS or df < 1 or np.linalg.matrix_rank(fixed) < fixed.shape[1]:
        return [], unfit
    varying, note = set(design.within), ""
    if np.prod([len(levels[name]) for name in varying]) > MOST_RANDOM:
        varying &= {SIDE}
        note = "The mixed model has too many levels to test them; the ANOVA does."
    random = np.column_stack([columns for term, columns in terms.items() if set(term) <= varying])
    values, units = rows[VALUE].to_numpy(), rows[UNIT].to_numpy()
    if len(rows) <= count * random.shape[1] or not np.ptp(values):
        return [], unfit
    fitted = _fit(values, fixed, random, units)
    if fitted is None:
        return [], "The mixed model did not converge."
    found, stop = [], 0
    for term, columns in terms.items():
        own, stop = slice(stop, stop + columns.shape[1]), stop + columns.shape[1]
        if (SIDE in term) == (SIDE in levels) and set(term) & set(design.within) <= varying:
            test = _test(fitted[0][own], fitted[1][own, own], df)
            found.append({"effect": term, "n": count, "test": "mixed model", **test})
    return found, note


def _fit(values: Array, fixed: Array, random: Array, units: Array) -> tuple[Array, Array] | None:
    """The fixed effects and their covariance, by restricted maximum likelihood."""
    from statsmodels.regression.mixed_linear_model import MixedLM  # slow to load

    scale = values.std()
    model = MixedLM(values / scale, fixed, units, random)
    # Where a variance is near zero, a search by gradients fails. The others need none.
    for method in ("bfgs", "powell", "nm"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                fit = model.fit(method=[method], maxiter=500)
            except (np.linalg.LinAlgError, ValueError):
                continue
        if fit.converged and np.isfinite(fit.llf):
            break
    else:
        return None
    # statsmodels' own errors come from the whole Hessian, which fails at a variance of zero.
    # These take the variances as known, as lme4's do.
    ratio, information = np.asarray(fit.cov_re) / fit.scale, 0.0
    for unit in np.unique(units):
        x, z = fixed[units == unit], random[units == unit]
        shrink = ratio @ np.linalg.inv(np.eye(len(ratio)) + z.T @ z @ ratio)
        information = information + x.T @ x - x.T @ z @ shrink @ z.T @ x
    covariance = np.linalg.inv(np.asarray(information)) * fit.scale * scale**2
    return np.asarray(fit.fe_params) * scale, covariance


def _test(estimates: Array, covariance: Array, df: int) -> dict[str, float]:
    if len(estimates) > 1:
        # Hotelling's scaling allows for a covariance that was estimated from few units.
        df1, df2 = len(estimates), max(df - len(estimates) + 1, 1)
        f = float(estimates @ np.linalg.solve(covariance, estimates)) / df1 * df2 / df
        return {"statistic": f, "df1": df1, "df2": df2, "p": stats.f.sf(f, df1, df2)}
    estimate, error = float(estimates[0]), float(np.sqrt(covariance[0, 0]))
    margin = error * stats.t.ppf(0.975, df)
    return {
        "estimate": estimate,
        "low": estimate - margin,
        "high": estimate + margin,
        "statistic": estimate / error,
        "df2": df,
        "p": 2 * stats.t.sf(abs(estimate / error), df),
    }
