"""streamkf fit"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from streamkf.cli.reading import Overwrite, takes_source

if TYPE_CHECKING:
    from streamkf.stream import Source

EXAMPLES = """\b
Examples:
  streamkf fit readings.csv --field temp -o model.toml
  streamkf fit readings.csv --start trend.toml --fix F --fix H -o model.toml
  streamkf fit readings.csv --regimes 2 -o model.toml
  streamkf run readings.csv --field temp --model model.toml
"""

_WHITE_ABOVE = 0.01
_NOT_IDENTIFIED = """\
Readings alone cannot show the scale of the hidden state, or tell noise with a memory from signal.
So the signal is in the readings' units, and the noise is taken as white."""


@takes_source
def fit(
    source: Source,
    output: Annotated[Path | None, Option("--output", "-o", help="Save the model here.")] = None,
    method: Annotated[
        str,
        Option(
            metavar="NAME", help="likelihood, autocovariance, or kernel for a nonlinear series."
        ),
    ] = "likelihood",
    start: Annotated[
        str | None, Option(metavar="PATH", help="A model whose entries to fit.")
    ] = None,
    fixed: Annotated[
        list[str] | None,
        Option("--fix", metavar="ENTRY", help="Hold an entry of --start, such as H or 'Q[0,1]'."),
    ] = None,
    regimes: Annotated[
        int | None, Option(min=2, metavar="K", help="Fit an autoregressive switching model.")
    ] = None,
    order: Annotated[
        int | None, Option(min=0, metavar="N", help="Lags, for --regimes (1) or kernel (6).")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit a model to a recording, and check how well it explains it."""
    import streamkf as sk
    from streamkf.cli.messages import say
    from streamkf.cli.recording import read_all
    from streamkf.config.models import filter_for, read_model
    from streamkf.connectors.output_guard import must_replace
    from streamkf.stream.outputs import refuse_shared_files

    refuse_shared_files({"the input": source.path, "the output": output}.items())
    if output:
        must_replace(output, _is_model, overwrite)
    series = read_all(source)
    say(source.report.summary())
    if len(series) > 1:
        names = ", ".join(list(series)[:20])
        raise sk.InputError(
            f"there are several series ({names}): choose with --field, or use --joint"
        )
    ys = [reading.value for reading in next(iter(series.values()))]
    model: Any
    try:
        if regimes:
            model = sk.SwitchingModel.fit(
                None, ys, regimes=regimes, order=1 if order is None else order
            )
        elif method == "kernel":
            model = sk.KernelModel.fit(ys, order or 6)
        else:
            given = read_model(start, "--start") if start else None
            model = sk.PairwiseModel.fit(None, ys, method=method, start=given, fixed=fixed or ())  # type: ignore[arg-type]
    except ValueError as error:
        raise sk.InputError(str(error)) from None
    plain = isinstance(model, sk.PairwiseModel) and not start
    (_show_signal_and_noise if plain else _show_arguments)(model)
    _show_check(filter_for(model).update_many(ys))
    if output:
        try:
            model.save(output)
        except OSError as error:
            raise sk.OutputError(f"cannot write {output}: {error.strerror}") from None
        say(f"the model is in {output}: use it with streamkf run --model")


def _is_model(path: Path) -> bool:
    from streamkf.models import load_model

    try:
        load_model(path)
    except ValueError:
        return False
    return True


def _show_signal_and_noise(model: Any) -> None:
    count, variances = model.dim_x, model.initial_cov.diagonal()
    rows = {
        "mean": model.initial_mean[:count],
        "signal memory a": model.transition.diagonal()[:count],
        "signal std": variances[:count] ** 0.5,
        "noise std": (variances[count:] - variances[:count]).clip(0) ** 0.5,
    }
    for name, values in rows.items():
        print(f"{name:<17}" + "".join(f"{value:<13.6g}" for value in values).rstrip())
    print(f"\n{_NOT_IDENTIFIED}\n")


def _show_arguments(model: Any) -> None:
    import numpy as np

    for name, value in model._recipe.items():
        if name != "ys":
            text = np.array2string(np.squeeze(value), precision=5, prefix=" " * 14)
            print(f"{name:<14}{value if isinstance(value, str) else text}")
    print()


def _show_check(estimated: Any) -> None:
    from streamkf.learning.likelihood import whiteness

    print(f"log-likelihood   {estimated.loglik.sum():.3f}")
    for innovations in estimated.innovation.T:
        chance = whiteness(innovations)
        verdict = (
            "they look white"
            if chance > _WHITE_ABOVE
            else "not white, so the model misses something"
        )
        print(f"innovations      Ljung-Box p = {chance:.3g} over 10 lags: {verdict}")
