"""The command line's arguments and help.

`launch` runs this file on its own, so that help comes at once. It may import only the standard library.
"""

import argparse
import ast
import os
import sys
from typing import Any, NoReturn, TextIO

#: A test holds these equal to the choices of `fit`.
METHODS = "frame", "paper", "mean", "classical", "pca-l", "pca-nl", "last-obs", "fpca-far", "pointwise"
FAMILY_CHOICES = "gaussian", "student", "poisson", "gamma", "binomial", "auto"
PENALTIES = "lasso", "scad", "mcp"

EXAMPLES = {
    "demo": ["demo"],
    "fit": [
        "fit films.nc --response revenue --predictors price budget -o model.nc",
        "fit sales.csv --sample-dim shop --time week --response sales -o model.nc",
    ],
    "refit": ["refit model.nc sales.csv -o newer.nc"],
    "predict": [
        "predict model.nc new.nc -o forecast.nc",
        "predict model.nc new.csv --level 0.9 -o forecast.csv",
        "predict model.nc new.nc --observed so_far.csv --quantiles 0.1 0.9 --draws 500 -o forecast.nc",
    ],
    "forecast": ["forecast meter.csv --time stamp --response load --cut 1D --lags 1 7 -o tomorrow.csv"],
    "check": ["check model.nc meter.csv", "check model.nc meter.csv --baseline load_lag7 --plot check.png -o model.nc"],
    "cv": [
        "cv films.nc --response revenue --folds 5 --workers 4",
        "cv meter.csv --time stamp --response load --cut 1D --lags 1 7 --baseline load_lag7",
        "cv meter.csv --time stamp --response load --cut 1D --lags 1 7 --refit-every 4W -o backtest.csv",
    ],
    "compare": ["compare films.nc --response revenue --methods frame pca-l mean --splits 10 -o errors.nc"],
    "show": ["show model.nc"],
}

FORECAST_FILE = "NetCDF, or a long table if the name ends in .csv, .tsv, .xlsx or .parquet"


def write_quietly(text: str, stream: TextIO | None) -> None:
    """Write and flush. A reader that has gone, as ``head`` does, is no error, now or when Python exits."""
    if stream is None:
        return
    try:
        print(text, end="", file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class Parser(argparse.ArgumentParser):
    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        write_quietly("", sys.stdout)
        write_quietly(message or "", sys.stderr)
        sys.exit(status)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fdframe: error: {' '.join(message.split())} (see {self.prog} --help)\n")


def make_parser(version: str) -> Parser:
    parser = Parser(prog="fdframe", **_help("Forecast a curve from other curves.", [e[0] for e in EXAMPLES.values()]))
    parser.add_argument("--version", action="version", version=f"fdframe {version}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")

    def command(name: str, purpose: str) -> Parser:
        return commands.add_parser(name, help=purpose, **_help(f"{purpose.capitalize()}.", EXAMPLES[name]))

    demo = command("demo", "forecast real flight delays, print the held-out error, and draw three days")
    demo.add_argument("-o", "--output", default="fdframe-demo.png", metavar="FILE", help="default: %(default)s")
    fit = command("fit", "tune and fit a model, and save it")
    _add_task(fit, "number of tuning folds", "the model file to write", required=True)
    refit = command("refit", "solve a saved model again on other data, with the same tuning, and save it")
    refit.add_argument("model", metavar="MODEL", help="a file that fdframe fit or refit wrote")
    refit.add_argument("-o", "--output", required=True, metavar="FILE", help="the model file to write")
    _add_data(refit)
    predict = command("predict", "forecast new samples, or what comes next in a series, with a saved model")
    _add_predict(predict)
    check = command("check", "score a saved model on what came after its training; exit with 3 if it is stale")
    check.add_argument("model", metavar="MODEL", help="a file that fdframe fit, refit or check wrote")
    check.add_argument("-o", "--output", metavar="FILE", help="write the recalibrated model here, which may be MODEL")
    check.add_argument("--level", type=float, metavar="P", help="report this band's coverage (default: 0.9)")
    _add_data(check)
    forecast = command("forecast", "fit a series, and forecast what comes next")
    _add_task(forecast, "number of tuning folds", FORECAST_FILE, required=True)
    _add_bands(forecast)
    cv = command("cv", "measure a method's error on held-out folds")
    _add_task(cv, "number of outer folds (default: 5)", f"the held-out forecasts: {FORECAST_FILE}")
    running = "recalibrate at each time, and refit this often, such as 4W; inf only recalibrates"
    cv.add_argument("--refit-every", type=_length, metavar="LENGTH", help=running)
    yardstick = "measure skill against a variable carried forward, or against each of these labels' own mean curve"
    for each in (cv, check):
        each.add_argument("--baseline", nargs="+", metavar="NAME", help=yardstick)
    for each in (predict, forecast, cv, check):
        each.add_argument("--plot", metavar="FILE", help="draw the forecast and its bands, in a .png, .svg or .pdf")
    for each in (fit, forecast, cv):
        each.add_argument("--method", choices=METHODS, metavar="NAME", help=f"one of {', '.join(METHODS)}")
    compare = command("compare", "score several methods on the same splits")
    _add_task(compare, "use this many folds in place of random splits", "a NetCDF file for the full results")
    compare.add_argument("--methods", nargs="+", choices=METHODS, metavar="NAME", help=f"any of {', '.join(METHODS)}")
    compare.add_argument("--splits", type=int, metavar="N", help="number of random splits (default: 20)")
    compare.add_argument("--test-size", type=_value, metavar="SIZE", help="share or number held out (default: 0.3)")
    command("show", "print a saved model's summary").add_argument("model", metavar="MODEL", help="a model file")
    return parser


def _help(description: str, examples: list[str]) -> dict[str, Any]:
    return {
        "description": description,
        "epilog": "\n  fdframe ".join(["examples:", *examples]),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }


def _add_task(parser: Parser, folds: str, output: str, required: bool = False) -> None:
    add = parser.add_argument
    add("--response", metavar="NAME", help="what to forecast (default: the task in the file's attributes)")
    add("--predictors", nargs="*", action="extend", metavar="NAME", help="default: all others on the sample dim")
    add("--keep", nargs="+", action="extend", metavar="NAME", help="predictors to hold in the model, and to test")
    add("-o", "--output", required=required, metavar="FILE", help=output)
    add("--groups", metavar="NAME", help="labels of samples that must be held out together")
    add("--subjects", metavar="NAME", help="labels of units that are seen again, each with a curve of its own")
    add(
        "--family",
        choices=FAMILY_CHOICES,
        metavar="NAME",
        help=f"one of {', '.join(FAMILY_CHOICES)} (default: gaussian)",
    )
    add("--weights", metavar="NAME", help="a weight for each sample")
    add("--exposure", metavar="NAME", help="what the mean is proportional to, or the trials behind a share")
    add("--order", metavar="NAME", help="when each sample happened: tune and test forward in time")
    add("--gap", type=_value, metavar="LENGTH", help="how long before a tested sample its training must end")
    add("--folds", type=_count_or_name, metavar="N", help=f"{folds}, or a variable of fold labels")
    add("--penalty", choices=PENALTIES, help="default: lasso")
    add("--lam", type=float, metavar="X", help="the penalty's weight (default: tuned)")
    add("--seed", type=int, metavar="N", help="seed of the folds and splits (default: 0)")
    add("--option", type=_option, action="append", default=[], metavar="NAME=VALUE", help="a field of fdframe.Options")
    add("--progress", action="store_true", default=None, help="show progress at once, and in a log too")
    add("--no-progress", dest="progress", action="store_false", default=None, help="show no progress bar")
    add = parser.add_argument_group("cutting a series").add_argument
    add("--cut", type=_value, metavar="PERIOD", help="make a curve of each period, such as 1D, 1W, 1Y or YS-OCT")
    add("--lags", nargs="+", type=int, metavar="N", help="forecast from the curves of so many periods before")
    add("--past", type=_value, metavar="N", help="forecast from this many times, or from a duration such as 7D")
    add("--ahead", type=_value, metavar="N", help="forecast this many (default: the rest of each sample's curve)")
    add("--step", type=_value, metavar="N", help="times between the windows' origins (default: 1)")
    cluster = parser.add_argument_group("cluster").add_mutually_exclusive_group().add_argument
    cluster("--scheduler", metavar="ADDRESS", help="use a running dask cluster")
    cluster("--workers", type=int, metavar="N", help="start this many local worker processes, on loopback")
    _add_data(parser)


def _add_predict(parser: Parser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file that fdframe fit wrote")
    add("-o", "--output", required=True, metavar="FILE", help=FORECAST_FILE)
    add("--at", nargs="+", type=_value, metavar="TIME", help="response times (default: those of the training data)")
    add("--all", action="store_true", help="add the actual values; of a series, forecast its past too")
    _add_bands(parser)
    add("--seed", type=int, metavar="N", help="seed of the draws (default: 0)")
    seen = "the response so far: a file, or a variable in DATA (default: the response's own name)"
    add("--observed", nargs="?", const=True, metavar="SOURCE", help=seen)
    _add_data(parser)


def _add_bands(parser: Parser) -> None:
    add = parser.add_argument
    add("--level", type=float, metavar="P", help="add a band, lower and upper, that holds this share of values")
    add("--simultaneous", action="store_true", help="make the band hold whole curves (default level: 0.9)")
    add("--quantiles", nargs="+", type=float, metavar="P", help="add these quantiles, such as 0.1 0.5 0.9")
    add("--draws", type=int, metavar="N", help="add this many simulated curves for each sample")


def _add_data(parser: Parser) -> None:
    parser.add_argument(
        "data", nargs="+", metavar="DATA", help="NetCDF files or Zarr stores, or tables: text, Excel or Parquet"
    )
    add = parser.add_argument_group("reading the data").add_argument
    add("--sample-dim", "--sample", nargs="+", metavar="NAME", help="the dims, or table columns, that name a sample")
    add("--time", metavar="NAME", help="a long table's time column, a wide one's axis, or the dim to cut")
    add("--curves", nargs="+", metavar="NAME", help="table: read these as curves even if they look like scalars")
    add("--decimal", choices=[".", ","], metavar="MARK", help="table: the decimal mark, . or ,")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="table: how to read 01/02/2024")
    add("--encoding", metavar="NAME", help="table: the text encoding, such as cp1252")
    add("--separator", type=_separator, metavar="CHARACTER", help="table: the field separator, or 'tab'")
    add("--sheet", metavar="NAME", help="table: the sheet of a workbook")
    add("--header", type=int, metavar="LINE", help="table: the line that names the columns, or 0 if none does")
    add("--group", metavar="PATH", help="NetCDF: the group to read")
    add("--concat-dim", metavar="NAME", help="NetCDF: the dim along which several files follow each other")


def _separator(text: str) -> str:
    return "\t" if text in ("tab", "\\t") else text


def _count_or_name(text: str) -> int | str:
    return int(text) if text.removeprefix("-").isdecimal() else text


def _value(text: str) -> Any:
    """Return a number, True, False, None or a dict as Python writes it, and anything else as text."""
    try:
        return ast.literal_eval(text.capitalize() if text in ("true", "false", "none") else text)
    except (ValueError, SyntaxError, TypeError):
        return text


def _length(text: str) -> Any:
    return float(text) if text == "inf" else _value(text)


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, as in indices=0")
    return name.replace("-", "_"), _value(value)
