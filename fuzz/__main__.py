"""Runs one harness under atheris. Options with one dash go to libFuzzer."""

import argparse
import hashlib
import importlib
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path

import atheris

from fuzz import HARNESSES
from fuzz.mutating import Mutator

_DEFAULTS = ("-max_total_time=600", "-timeout=20", "-max_len=32768", "-print_final_stats=1")
# Tickets are mostly parsed by PyJWT, so its branches guide the search as well.
_INSTRUMENTED = ["pdp", "pep", "jwt"]


def _save(folder: Path, data: bytes, prefix: str = "") -> Path:
    path = folder / (prefix + hashlib.sha256(data).hexdigest()[:16])
    path.write_bytes(data)
    return path


def _dictionary(words: Iterable[str]) -> str:
    spelled = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in words if 0 < len(word.encode()) <= 64)
    return "".join(f'"{word}"\n' for word in spelled)


def _keep_going(check: Callable[[bytes], object], folder: Path) -> Callable[[bytes], object]:
    """Save the first input that raises at each place, instead of stopping at the first of all."""
    seen = set()

    def run(data: bytes) -> None:
        try:
            check(data)
        except Exception as error:  # noqa: BLE001 - whatever a harness lets through is a finding
            frame = traceback.extract_tb(error.__traceback__)[-1]
            if (place := (type(error), frame.filename, frame.lineno)) not in seen:
                seen.add(place)
                print(f"FINDING {_save(folder, data, 'crash-')}\n{traceback.format_exc()}", file=sys.stderr)

    return run


def main() -> None:
    parser = argparse.ArgumentParser("python -m fuzz", description=__doc__, allow_abbrev=False)
    parser.add_argument("harness", choices=HARNESSES)
    parser.add_argument("--work", type=Path, default=Path(tempfile.gettempdir(), "sayso-fuzz"), help="holds corpora")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run one saved input")
    parser.add_argument("--keep-going", action="store_true", help="save each distinct finding, and go on")
    parser.add_argument(
        "--follow", action="append", default=[], metavar="PACKAGE", help="also seek this one's branches"
    )
    options, flags = parser.parse_known_args()
    if options.replay:
        importlib.import_module(f"fuzz.{options.harness}").check(options.replay.read_bytes())
        return

    folder = options.work / options.harness
    (corpus := folder / "corpus").mkdir(parents=True, exist_ok=True)
    # The whole run is inside, since the engines import some of their parts on first use.
    with atheris.instrument_imports(include=_INSTRUMENTED + options.follow):
        harness = importlib.import_module(f"fuzz.{options.harness}")
        seeds = harness.seeds()
        for seed in seeds:
            _save(corpus, seed)
        # atheris replaces its `Mutate` once the run starts.
        mutator = Mutator(seeds, harness.WORDS, lambda data, size: atheris.Mutate(data, size))
        (words := folder / "words.dict").write_text(_dictionary(mutator.words))
        atheris.Setup(
            [sys.argv[0], *_DEFAULTS, f"-dict={words}", f"-artifact_prefix={folder}/", *flags, str(corpus)],
            _keep_going(harness.check, folder) if options.keep_going else harness.check,
            custom_mutator=mutator.mutate,
        )
        atheris.Fuzz()


main()
