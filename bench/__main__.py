"""`python -m bench`: runs benchmarks, and prints their rows as a Markdown table with the hardware and versions."""

import os
import platform
import re
from importlib import import_module, metadata
from pathlib import Path

import click

from bench.rows import Row, WrongAnswer

# Each is a module of this package with `measure() -> Iterable[Row]`.
BENCHMARKS = ("decisions", "xacml", "startup", "server", "million", "publishing", "lists", "files", "log", "archiving")

_PACKAGES = ("sayso", "lxml", "cedarpy", "pycasbin", "vakt", "flask", "granian")
_PLOT = Path(__file__).parent.parent / "docs" / "images" / "performance.svg"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(BENCHMARKS))
@click.option("--plot", is_flag=True, help="Also draw docs/images/performance.svg.")
def main(names: tuple[str, ...], plot: bool) -> None:
    """Run the benchmarks named, or all of them. Only a wrong answer fails."""
    try:
        modules = [import_module(f"bench.{name}") for name in names or BENCHMARKS]
        drawing = import_module("bench.plot") if plot else None
    except ModuleNotFoundError as error:
        raise click.ClickException(f"{error.name} is not installed; run `make bench`") from None
    click.echo("| Measure | Result |\n| --- | --- |")
    rows: list[Row] = []
    try:
        for module in modules:
            for row in module.measure():
                click.echo(f"| {row.measure} | {row.figure} |")
                rows.append(row)
    except WrongAnswer as error:
        raise click.ClickException(str(error)) from None
    click.echo(f"\n{_hardware()}. {_versions()}.")
    if drawing:
        if not any(row.bars for row in rows):
            raise click.ClickException("these benchmarks have nothing to plot")
        drawing.write(rows, _PLOT)


def _hardware() -> str:
    listing = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", listing.read_text()) if listing.exists() else None
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    processor = model[1] if model else platform.processor() or platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}"


def _versions() -> str:
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    packages = [f"{name} {installed[name]}" for name in _PACKAGES if name in installed]
    return ", ".join([f"{platform.python_implementation()} {platform.python_version()}", *packages])


if __name__ == "__main__":
    main()
