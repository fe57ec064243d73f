"""A posterior's parameters, effects, components and surprises, as tables and in words."""

import numpy as np
import pandas as pd

from bayescount.display import short
from bayescount.errors import DataError, EstimateWarning, probability, warn
from bayescount.inference.convergence import convergence_table
from bayescount.inference.posterior import Posterior
from bayescount.terms.design import Terms

_RECENT = 4  # values in which an alarm is news


def _quantiles(values: np.ndarray, prob: float) -> np.ndarray:
    """The median and the central interval."""
    tail = (1 - probability("prob", prob)) / 2
    return np.quantile(values, [0.5, tail, 1 - tail], method="inverted_cdf")


def summary(posterior: Posterior, prob: float = 0.9) -> pd.DataFrame:
    scalars, rows = posterior.process.scalars(posterior.draws), {}
    for name, values in scalars.items():
        if (present := values[~np.isnan(values)]).size:
            rows[name] = [present.mean(), present.std(), *_quantiles(present, prob)]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "median", "lower", "upper"])
    table = table.join(convergence_table(scalars, posterior.chains)[["ess", "r_hat"]]).rename_axis(
        "parameter"
    )
    table.attrs["interval"] = f"central {100 * prob:g}% interval"
    if condition := posterior.process.condition(posterior.draws):
        table.attrs["conditional_on"] = condition
    return table


def effects(posterior: Posterior, prob: float = 0.9) -> pd.DataFrame:
    if not posterior.data.inputs.covariates:
        raise DataError(
            "This model was fitted without covariates, so it has no effects. Pass exog= to fit()."
        )
    with np.errstate(over="ignore"):
        found = posterior.effects()
    rows = [
        [effect.at_once.mean(), *_quantiles(effect.at_once, prob)[1:], *_quantiles(effect.long_run, prob)]
        for effect in found.values()
    ]
    index = pd.Index(list(found))
    columns = ["mean", "lower", "upper", "long_run", "long_run_lower", "long_run_upper"]
    table = pd.DataFrame(
        rows, index=index.set_names(["covariate", "regime"][: index.nlevels]), columns=columns
    )
    table.attrs["interval"] = f"central {100 * prob:g}% interval"
    if not np.isfinite(table["mean"]).all():
        warn(
            f"One unit of {table.index[~np.isfinite(table['mean'])][0]} is far beyond its range, its effect too large "
            "to write. The findings give that of a usual change; or give the covariate in smaller units.",
            EstimateWarning,
        )
    table.attrs["scale"] = "rate ratio" if posterior.process.integer else f"units of {posterior.data.name}"
    return table


def effect_steps(terms: Terms) -> dict[str, float]:
    """By label, a round change of about the covariate's own spread; 1 for one that is on or off."""
    sizes = 10.0 ** np.round(np.log10(terms.scale[:-1]))
    return dict(
        zip(
            terms.labels,
            np.where([bool(words) for words in terms.switches], 1.0, sizes).tolist(),
            strict=True,
        )
    )


def effect_sentences(posterior: Posterior) -> list[str]:
    """Each effect in the user's units."""
    terms, name = posterior.process.terms, posterior.data.name
    if terms is None or not terms.labels:
        return []
    ratio, part, sentences = posterior.process.integer, posterior.process.effects_on, []
    switches = dict(zip(terms.labels, terms.switches, strict=True))
    steps = effect_steps(terms)
    with np.errstate(over="ignore", divide="ignore"):
        found = posterior.effects(np.array(list(steps.values())))
    several = len(found) > len(terms.labels)
    for key, effect in found.items():
        label, where = (key[0], f" in regime {key[1]}" * several) if isinstance(key, tuple) else (key, "")
        (middle, low, high), lasting = (_quantiles(v, 0.9) for v in effect)
        cause = switches[label] or f"A rise of {steps[label]:g} in {label}"
        change = f"multiplies {part or name} by" if ratio else f"changes {name} by"
        sentence = f"{cause}{where} {change} {middle:.3g} (90% interval {low:.3g} to {high:.3g})"
        if part or not np.isclose(lasting[0], middle, rtol=0.01, atol=0):
            later = f"by {lasting[0]:.3g}" if np.isfinite(lasting[0]) else "without bound"
            sentence += f" at once, and {f'{name} ' * bool(part)}{later} in the long run"
        elif ratio and not low <= 1 <= high and 0.01 <= abs(middle - 1) < 1:
            sentence += f", which is {abs(middle - 1):.0%} {'more' if middle > 1 else 'less'}"
        sentences.append(
            sentence + ("; the data do not show that it matters." if low <= ratio <= high else ".")
        )
    return sentences


def components(posterior: Posterior) -> pd.DataFrame:
    return pd.DataFrame(posterior.components()._asdict(), index=posterior.data.timeline.index.rename("time"))


def surprises(posterior: Posterior, prob: float = 0.99) -> pd.DataFrame:
    data, scored = posterior.data, posterior.scored
    law = posterior.one_step(400, posterior.rng("surprises"), probability("prob", prob))
    tail = np.clip(1 - law.cdf_below, 0, 1)
    columns = {"observed": data.y[scored], "expected": law.mean, "upper": law.upper, "tail": tail}
    return pd.DataFrame(
        columns | {"alarm": tail <= 1 - prob}, index=data.timeline.index[scored].rename("time")
    )


def surprise_sentences(posterior: Posterior) -> list[str]:
    """On the last few values, if any was unusually high."""
    if "surprise" not in posterior.kept:
        data, law = posterior.data, posterior.residual_laws()
        recent = np.flatnonzero(law.cdf_below >= 0.99)
        posterior.kept["surprise"] = [
            f"{data.name} was unusually high at {data.timeline.label(posterior.scored[at])}: "
            f"{short(data.y[posterior.scored[at]])}, where about {law.mean[at]:.3g} was expected. Given the values "
            f"before it, the chance of one so high was {_odds(1 - law.cdf_below[at])}."
            for at in recent[recent >= len(posterior.scored) - _RECENT][::-1]
        ]
    return posterior.kept["surprise"]


def _odds(chance: float) -> str:
    return "under 1 in 10,000" if chance < 1e-4 else f"about 1 in {float(f'{1 / chance:.1g}'):,.0f}"
