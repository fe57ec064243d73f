"""The commands and their options."""

import re
from argparse import ArgumentParser, BooleanOptionalAction, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable
from typing import Any, NoReturn

from bayescount._version import __version__
from bayescount.cli.model_flags import add_model_flags

READER_OPTIONS = ("time_column", "dayfirst", "decimal", "missing", "skipped", "sheet", "encoding")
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


def _add_input(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("data").add_argument
    add("--column", metavar="NAME", help="the series; needed if the file has several")
    add(
        "--threshold-column",
        metavar="NAME",
        help="the series that sets a TAR's regime (default: its own past)",
    )
    add(
        "--time-column",
        metavar="NAME",
        help="the dates, as in 'year,week'; 'none' numbers the rows (default: found)",
    )
    add("--dayfirst", action=BooleanOptionalAction, help="is 01/02/2020 the first of February?")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--missing", action="append", metavar="WORD", help="one more code for a missing value, such as -999")
    add("--skipped", choices=("missing", "closed"), help="are absent days missing values, or holidays?")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the encoding of a text file, such as cp1251")


def _add_file(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="CSV, TSV, text or xlsx; - reads standard input")
    _add_input(parser)
    add_model_flags(parser)


def _add_sampling(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("sampling").add_argument
    add("--draws", type=int, metavar="N", help="draws kept from each chain (default: the model's own)")
    add("--tune", type=int, metavar="N", help="warm-up draws of each chain (default: the model's own)")
    add("--chains", type=int, metavar="N", help="(default: 4)")
    add("--cores", type=int, metavar="N", help="processes to use (default: chosen from the machine)")


def _add_forecast(parser: ArgumentParser, horizon: int | None, *, future: bool = True) -> None:
    add = parser.add_argument_group("forecast").add_argument
    add(
        "--horizon",
        type=int,
        default=horizon,
        metavar="H",
        help=f"steps ahead (default: {horizon or 'none'})",
    )
    add(
        "--prob",
        type=float,
        default=0.9,
        metavar="P",
        help="probability of the central intervals (default: 0.9)",
    )
    if future:
        add("--future-threshold", metavar="Z1,Z2,...", help="known future values of the threshold series")


def _add_output(parser: ArgumentParser, files: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--seed", type=int, metavar="S", help="makes the run repeatable")
    add("--out", metavar="DIR", help=f"the folder for {files}")
    add("--overwrite", action="store_true", help="replace earlier results in that folder")
    add("--json", action="store_true", help="print the result as JSON")
    add("--quiet", action="store_true", help="show no progress; warnings are still shown")
    add("--debug", action="store_true", help="show the traceback of an unexpected fault")


_FIT_FILES = "summary.csv, forecast.csv, imputed.csv, fit.nc and report.html"


def _demo(parser: ArgumentParser) -> None:
    _add_forecast(parser, 12, future=False)
    _add_sampling(parser)
    _add_output(parser, _FIT_FILES)
    parser.set_defaults(seed=1, future_threshold=None)


def _fit(parser: ArgumentParser) -> None:
    _add_file(parser)
    _add_forecast(parser, 12)
    _add_sampling(parser)
    _add_output(parser, _FIT_FILES)


def _estimate(parser: ArgumentParser) -> None:
    _add_file(parser)
    add = parser.add_argument_group("estimator").add_argument
    add("--method", help="one of the model's methods, listed above (default: its first)")
    add("--option", action="append", default=[], metavar="NAME=VALUE", help="an option of that method")
    _add_forecast(parser, None)
    _add_output(parser, "summary.csv and, with --horizon, forecast.csv")


def _forecast(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FIT", help="a saved fit, or a folder that holds fit.nc")
    _add_forecast(parser, 12)
    _add_output(parser, "forecast.csv; or the name of a .csv file")


def _compare(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="saved fits or their folders; or one data file"
    )
    _add_input(parser)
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
    _add_forecast(parser, 1, future=False)
    _add_sampling(parser)
    _add_output(parser, "backtest.csv and backtest_forecasts.csv")


_COMMANDS: dict[str, tuple[Callable[[ArgumentParser], None], str, str]] = {
    "demo": (_demo, "identify, impute and forecast the yearly sunspot numbers", "--out demo"),
    "fit": (
        _fit,
        "fit a model, or choose one; then forecast, impute and report",
        "rivers.csv --column flow --model tar --noise lognormal --threshold-column rain --out out",
    ),
    "estimate": (
        _estimate,
        "classical estimates with standard errors, without sampling",
        "cases.csv --column cases --model inar --method cls",
    ),
    "forecast": (_forecast, "forecast from a saved fit", "out/fit.nc --horizon 24"),
    "compare": (
        _compare,
        "rank models by leave-one-out score",
        "cases.csv --column cases --model inar --model inar:innovation=negbinomial",
    ),
    "backtest": (
        _backtest,
        "score rolling forecasts against simple baselines",
        "cases.csv --column cases --model inar --start 2019-01 --horizon 3",
    ),
}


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
        usage = f"%(prog)s {'' if name == 'demo' else 'FILE '}[options]"
        command = commands.add_parser(
            name, help=summary, description=description, usage=usage, prog=f"bayescount {name}", **style
        )
        if arguments[:1] == [name]:  # the models' flags take a second to import
            add_options(command)
            return command.parse_intermixed_args(_negatives_joined(arguments[1:]), Namespace(command=name))
    return parser.parse_args(arguments or ["--help"])


def _negatives_joined(arguments: list[str]) -> list[str]:
    """argparse would take the value in `--thresholds -0.5,1` for an option."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-(\.?\d|inf)", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined
