"""Advice is given in flags that work."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescount as bc
from bayescount.cli.model_flags import one_model
from bayescount.cli.parser import parse
from bayescount.cli.spelling import in_flags


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        ("Refit with draws=4000 or more and a longer tune.", "Refit with --draws 4000 or more and a larger --tune."),
        ("Try noise='gamma', or a larger max_order.", "Try --noise gamma, or a larger --max-order."),
        ("Try zeros=True, or Auto().", "Try --zeros, or --model auto."),
        ("It is wide. Try LatentSETAR, or TAR.", "It is wide. Try --model latent-setar, or --model tar."),
        ("Use fit(). BreakINAR assumes more.", "Use `bayescount fit`. BreakINAR assumes more."),
        ("Series from this INAR(period=12) stray.", "Series from this model stray."),
        ("Pass exog= (--future FILE) or exog='simulate' (--simulate-exog).", "Pass --future FILE or --simulate-exog."),
        ('Give where={"region": "North"} (--where region=North).', "Give --where region=North."),
        ("period must be a whole number.", "--period must be a whole number."),
        ("The file has no column 'max_order', nor 'season=3'.", None),
        ("The covariate season=winter, of the order 2.", None),
    ],
)  # fmt: skip
def test_a_sentence_is_put_in_flags_once(python, flags):
    assert in_flags(python) == (flags or python) == in_flags(flags or python)


@pytest.mark.parametrize(
    "model",
    [
        "INAR(innovation='negbinomial', period=12, pooled=False)",
        "TAR(transform='sqrt', lags=[12], season=[7, 365.25], delay=(1, 2), zeros=True)",
        "INGARCH(p=[2], q=1, trend='drift', regimes=None, zero_inflated=True)",
        "Auto()",
    ],
)
def test_the_flags_for_a_model_make_that_model(model):
    flags = in_flags(f"Try {model}").removeprefix("Try ")
    assert one_model(parse(f"fit x {flags}".split())) == eval(
        model, {name: getattr(bc, name) for name in bc.__all__}
    )


@given(
    st.lists(
        st.sampled_from(["Try ", "TAR", "(", ")", "noise=", "p=", "'", "[", "]", "**", "1", ",", "\0", " "])
    )
)
def test_any_text_can_be_spelled(pieces):
    assert bool(in_flags("".join(pieces))) == bool(pieces)
