"""What the technical words mean. Whoever shows a text adds the entries for the words that it uses."""

import re

_WORDS = {
    "regime": (r"regimes?", "a state in which the series follows a rule of its own. Regime 0 is the lowest."),
    "threshold": (r"thresholds?", "the level at which the series passes from one regime to another."),
    "order": (r"(?:autoregressive|of|each) orders?", "how many past values the next one depends on."),
    "lag": (r"lags?", "a value so many steps earlier."),
    "delay": (r"delay", "how many steps pass before crossing a threshold changes the regime."),
    "break": (r"breaks?", "a date at which the series' rule changes for good."),
    "covariate": (r"covariates?", "another column that helps to explain the series."),
    "drift": (r"drift(?:s|ing)?", "a level that wanders, so that forecasts start from the recent level."),
    "survival": (r"survival", "the share of one count that carries over into the next."),
    "prior": (r"priors?", "what the model assumes before it sees the data."),
    "posterior": (r"posterior", "what the model concludes once it has seen the data."),
    "TAR": (r"TAR", "threshold autoregression. It predicts each value from those before it."),
    "raw, root, log": (r"(?:raw|root|log) \w+ TAR", "whether it models the values, their square roots or their logs."),
    "INAR": (r"\w*INAR", "integer autoregression. A count is the survivors of the last one, and new arrivals."),
    "INGARCH": (r"INGARCH", "a model of counts whose mean follows the past counts and its own past."),
    "LatentSETAR": (r"LatentSETAR", "a model of counts around a hidden mean that has regimes."),
    "t noise": (r"t noise|t TAR", "errors that are now and then far larger than usual."),
    "draws": (r"chains|effective draws", "the fit is a set of random draws, made in independent runs called chains."),
    "R-hat": (r"R-hat", "how far the independent runs of the fit disagree. It should be under 1.01."),
    "ESS": (r"ESS", "effective sample size: how many independent draws the fit is worth. It should pass 400."),
    "residual": (r"residuals?", "how far a value fell from its forecast one step before."),
    "p-value": (r"p-value", "how often a right model would miss by this much. A tiny one is evidence of a fault."),
    "PIT": (r"PIT", "where each value fell within its forecast, from 0 to 1. A right model spreads them evenly."),
    "Ljung-Box": (r"Ljung-Box", "a test of whether each error is related to those before it (their ACF)."),
    "periodogram": (r"periodogram", "how much of the errors lies in cycles of each length."),
    "CUSUM": (r"CUSUM", "a running sum of the errors (or squares), which strays if the level (or spread) shifts."),
    "replicated": (r"replicated", "measured in the data and in series simulated from the fit, and compared."),
    "dispersion": (r"replicated dispersion", "how widely the values spread."),
    "Pareto k": (r"Pareto k", "a sign that one value sways the fit so much that its LOO score is unsure."),
    "LOO": (r"LOO", "leave one out: how well the model predicts each value when that value is held back."),
    "CRPS": (r"(?i:crps)\w*", "the error of a forecast with its interval, in the data's units. Lower is better."),
    "log_score": (r"log_score", "how improbable the forecasts found what happened. Lower is better."),
    "RMSE, MAE": (r"rmse|mae", "the root mean square error of the mean, and the mean absolute error of the median."),
    "coverage": (r"coverage", "the share of the values that fell inside their intervals."),
    "naive": (r"\w*naive", "a baseline that repeats the last value, or that of one season ago."),
    "historical": (r"\w*historical", "a baseline that draws from all the past values."),
    "AIC, BIC": (r"AIC|BIC", "the misfit, plus a charge for each parameter. Lower is better, on the same values."),
    "RMS, MA, MD": (r"RMS", "the root mean square, the mean and the median size of the one-step errors."),
    "stderr": (r"stderr", "standard error: the truth is usually within two of them from the estimate."),
}  # fmt: skip

_PARAMETERS = {
    "alpha": "the share of a count that survives to the next step.",
    "beta": "the share that survives, after the break.",
    "lam": "the rate of new arrivals at each step.",
    "mu": "the mean count.",
    "mu1": "the mean before the break; for signed counts, the mean of the positive part.",
    "mu2": "the mean after the break; for signed counts, the mean of the negative part.",
    "tau": "how many values come before the break.",
    "intercept": "the constant in each regime's equation.",
    "ar": "the weight of a past value, by regime and lag.",
    "feedback": "the weight of a past mean, by regime and lag.",
    "slope": "the weight of the last hidden mean, by regime.",
    "sigma": "the size of the random errors.",
    "df": "how rare large errors are: under 5 they are common, and over 30 as rare as under a normal law.",
    "shape": "how symmetric the errors are: the smaller, the more they lean upwards.",
    "dispersion": "the negative binomial's size: the smaller, the more the counts spread.",
    "coef": "the effect of one unit of a covariate, on the model's own scale.",
    "trend": "the change at each step, on the model's own scale.",
    "seasonal": "the weight of each of the waves that add up to the season.",
    "zero_probability": "the chance of an extra zero.",
    "weights": "the share of each hidden component.",
}


def words_in(text: str) -> dict[str, str]:
    return {word: meaning for word, (form, meaning) in _WORDS.items() if re.search(rf"\b(?:{form})\b", text)}


def parameters_in(labels: list[str]) -> dict[str, str]:
    names = dict.fromkeys(label.partition("[")[0] for label in labels)
    return {name: _PARAMETERS[name] for name in names if name in _PARAMETERS}
