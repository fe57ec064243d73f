"""The commands and their options."""

import math
import re
from argparse import ArgumentParser, BooleanOptionalAction, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable
from itertools import takewhile
from typing import Any, NoReturn

from bayescount._version import __version__
from bayescount.cli.model_flags import add_model_flags

_REPEATABLE = ("--model", "--prior", "--option", "--missing", "--where", "--by", "--exog")
_EXIT_CODES = """\
exit codes:
  0    done, perhaps with warnings     3    out of memory
  1    the data, a value or the        4    a fault in bayescount
       destination was refused         130  interrupted
  2    the command was mistyped

Start with `bayescount demo`. `bayescount COMMAND --help` lists a command's options."""


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {message}. See `{self.prog} --help`.\n")


def _add_columns(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("columns").add_argument
    add("--column", metavar="NAME", help="the series; needed if the file has several")
    add(
        "--exog",
        action="append",
        default=[],
        metavar="A,B",
        help="covariates: columns of numbers or of words that help to explain it; rain@1 is rain one step earlier",
    )
    add("--exposure", metavar="NAME", help="what a count is proportional to, such as the population")
    add("--threshold-column", metavar="NAME", help="the series that sets the regime (default: its own past)")


def _add_reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--time-column",
        metavar="NAME",
        help="the dates, as in 'year,week'; 'none' numbers the rows (default: found)",
    )
    add("--dayfirst", action=BooleanOptionalAction, help="is 01/02/2020 the first of February?")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--missing", action="append", metavar="WORD", help="one more code for a missing value, such as -999")
    add(
        "--skipped",
        choices=("missing", "closed", "zero"),
        help="are absent times missing values, holidays, or counts of zero?",
    )
    add("--where", action="append", metavar="NAME=VALUE", help="keep only these rows; repeatable")
    add("--weeks", choices=("iso", "mmwr"), help="the calendar of numbered weeks")
    add("--count", action="store_true", default=None, help="each row is one case: count them by date")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the encoding of a text file, such as cp1251")


def _add_file(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="CSV, TSV, text or xlsx; - reads standard input")
    _add_columns(parser)
    _add_reading(parser)
    add_model_flags(parser)


def _add_sampling(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("sampling").add_argument
    add("--draws", type=int, metavar="N", help="draws kept from each chain (default: the model's own)")
    add("--tune", type=int, metavar="N", help="warm-up draws of each chain (default: the model's own)")
    add("--chains", type=int, metavar="N", help="(default: 4)")
    add("--cores", type=int, metavar="N", help="processes to use (default: chosen from the machine)")


def _level(text: str) -> float:
    if not math.isfinite(level := float(text)):
        raise ValueError(text)
    return level


_level.__name__ = "number"  # argparse says "invalid number value"


def _add_forecast(
    parser: ArgumentParser, default: str = "the future rows given, or else 12"
) -> Callable[..., Any]:
    add = parser.add_argument_group("forecast").add_argument
    add("--horizon", type=int, metavar="H", help=f"steps ahead (default: {default})")
    add(
        "--prob",
        type=float,
        default=0.9,
        metavar="P",
        help="probability of the central intervals (default: 0.9)",
    )
    return add


def _add_future(add: Callable[..., Any]) -> None:
    add(
        "--above",
        type=_level,
        metavar="LEVEL",
        help="give the chance of passing this level within the horizon",
    )
    add(
        "--future",
        metavar="FILE",
        help="future values of the covariates, the exposure and the threshold column",
    )
    add(
        "--simulate-exog",
        action="store_true",
        help="draw the covariates' future from their past, where not given",
    )
    add("--future-threshold", metavar="Z1,Z2,...", help="known future values of the threshold series")


def _add_output(parser: ArgumentParser, files: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--seed", type=int, metavar="S", help="makes the run repeatable")
    add("--out", metavar="DIR", help=f"the folder for {files}")
    add("--overwrite", action="store_true", help="replace earlier results in that folder")
    add("--details", action="store_true", help="print whole tables, the parameters and the checks too")
    add("--json", action="store_true", help="print the result as JSON")
    add("--quiet", action="store_true", help="show no progress; warnings are still shown")
    add("--debug", action="store_true", help="show the traceback of an unexpected fault")


_FIT_FILES = "report.html, the tables and fit.nc"
_SAVED = "a saved fit, or a folder that holds fit.nc"


def _add_fitting(parser: ArgumentParser) -> None:
    _add_sampling(parser)
    parser.add_argument(
        "--sensitivity", action="store_true", help="fit again under other priors, to see if the regimes hold"
    )
    _add_output(parser, _FIT_FILES)


def _demo(parser: ArgumentParser) -> None:
    _add_forecast(parser, "12")
    _add_fitting(parser)
    parser.set_defaults(seed=1, above=None, future=None, simulate_exog=False, future_threshold=None)


def _fit(parser: ArgumentParser) -> None:
    _add_file(parser)
    add = parser.add_argument_group("many series", "Run the same command again to resume.").add_argument
    add(
        "--by",
        action="append",
        default=[],
        metavar="NAME",
        help="fit the series of each value of this column",
    )
    add("--all-columns", action="store_true", help="fit every column")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to fit them on (default: local processes)")
    _add_future(_add_forecast(parser))
    _add_fitting(parser)


def _update(parser: ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help=_SAVED)
    parser.add_argument("file", metavar="FILE", help="the new rows, or the whole file with them")
    parser.add_argument("--column", metavar="NAME", help="the series (default: the name that the fit has)")
    _add_reading(parser)
    _add_future(_add_forecast(parser))
    _add_fitting(parser)


def _estimate(parser: ArgumentParser) -> None:
    _add_file(parser)
    add = parser.add_argument_group("estimator").add_argument
    add("--method", help="one of the model's methods, listed above (default: its first)")
    add("--option", action="append", default=[], metavar="NAME=VALUE", help="an option of that method")
    _add_future(_add_forecast(parser, "the future rows given, or else none"))
    _add_output(parser, "summary.csv and, with --horizon, forecast.csv")


def _forecast(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FIT", help=_SAVED)
    _add_future(_add_forecast(parser))
    _add_reading(parser)
    _add_output(parser, "forecast.csv; or the name of a .csv file")


def _compare(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="saved fits or their folders; or one data file"
    )
    _add_columns(parser)
    _add_reading(parser)
    add_model_flags(parser)
    _add_sampling(parser)
    _add_output(parser, "comparison.csv; or the name of a .csv file")


def _backtest(parser: ArgumentParser) -> None:
    _add_file(parser)
    add = parser.add_argument_group("origins").add_argument
    add(
        "--start",
        metavar="TIME",
        help="position or date of the first value forecast (default: the last quarter)",
    )
    add("--step", type=int, default=1, metavar="N", help="time points between origins (default: 1)")
    add("--refit-every", type=int, metavar="N", help="origins between fits (default: each 10%% of growth)")
    add("--method", help="bayes, or one of the model's classical methods (default: bayes)")
    add = _add_forecast(parser, "1")
    add("--simulate-exog", action="store_true", help="hide the covariates' future from each forecast")
    parser.set_defaults(horizon=1)
    _add_sampling(parser)
    _add_output(parser, "backtest.csv and backtest_forecasts.csv")


_COMMANDS: dict[str, tuple[Callable[[ArgumentParser], None], str, str]] = {
    "demo": (_demo, "identify, impute and forecast the yearly sunspot numbers", "--out demo"),
    "fit": (
        _fit,
        "describe a series or many, forecast, fill the gaps and write a report",
        "cases.csv --column cases --horizon 52 --out out",
    ),
    "update": (
        _update,
        "add new values to a saved fit, and say if they are unusual",
        "out cases.csv --out new",
    ),
    "estimate": (
        _estimate,
        "classical estimates with standard errors, without sampling",
        "cases.csv --column cases --model inar --method cls",
    ),
    "forecast": (_forecast, "forecast from a saved fit", "out/fit.nc --horizon 24"),
    "compare": (
        _compare,
        "rank models by how well they predict values held back",
        "cases.csv --column cases --model inar --model inar:innovation=negbinomial",
    ),
    "backtest": (
        _backtest,
        "score rolling forecasts against simple baselines",
        "cases.csv --column cases --model inar --start 2019-01 --horizon 3",
    ),
}


_OPERANDS = {"demo": "", "update": "FIT FILE ", "forecast": "FIT "}


def parse(arguments: list[str]) -> Namespace:
    style: dict[str, Any] = {"formatter_class": RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = _Parser(
        prog="bayescount",
        description="Bayesian count and threshold time series: regimes, forecasts and missing values.",
        epilog=_EXIT_CODES,
        **style,
    )
    parser.add_argument("--version", action="version", version=f"bayescount {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True, title="commands")
    for name, (add_options, summary, example) in _COMMANDS.items():
        description = f"{summary.capitalize()}. For example:\n\n  bayescount {name} {example}"
        usage = f"%(prog)s {_OPERANDS.get(name, 'FILE ')}[options]"
        command = commands.add_parser(
            name, help=summary, description=description, usage=usage, prog=f"bayescount {name}", **style
        )
        if arguments[:1] == [name]:  # the models' flags take a second to import
            add_options(command)
            _refuse_repeats(command, arguments)
            return command.parse_intermixed_args(_negatives_joined(arguments[1:]), Namespace(command=name))
    return parser.parse_args(arguments or ["--help"])


def _refuse_repeats(parser: ArgumentParser, arguments: list[str]) -> None:
    """argparse would keep the last in silence."""
    given = takewhile(lambda argument: argument != "--", arguments)
    flags = [
        re.sub("^--no-", "--", argument.partition("=")[0]) for argument in given if argument.startswith("--")
    ]
    for flag in flags:
        if flags.count(flag) > 1 and flag not in _REPEATABLE:
            parser.error(f"{flag} is given twice. Give it once")


def _negatives_joined(arguments: list[str]) -> list[str]:
    """argparse would take the value in `--thresholds -0.5,1` for an option."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-(\.?\d|inf)", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined
