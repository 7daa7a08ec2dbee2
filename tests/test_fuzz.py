"""The fuzzing harnesses still fit the code that they test. None of this needs atheris."""

import importlib
import json

import pytest
from lxml import etree

from fuzz import HARNESSES
from fuzz.mutating import Mutator


def add_a_digit(data, _size):
    return data + b"1"


@pytest.fixture(params=HARNESSES)
def harness(request):
    return importlib.import_module(f"fuzz.{request.param}")


def test_no_seed_is_a_finding_and_many_get_past_the_parser(harness):
    accepted = [harness.check(seed) for seed in harness.seeds()]
    assert sum(accepted) > len(accepted) / 2


def test_mutated_seeds_are_no_finding_and_some_get_past_the_parser(harness):
    seeds = harness.seeds()
    mutator = Mutator(seeds, harness.WORDS, add_a_digit)
    mutants = {mutator.mutate(seeds[number * 7 % len(seeds)], 32_768, number) for number in range(100)} - set(seeds)
    assert sum(map(harness.check, mutants)) > 0


@pytest.mark.parametrize(
    ("seed", "parse"), [(b'<a b="c"><d e="f">g</d></a>', etree.fromstring), (b'{"a": ["b", {"c": 1}]}', json.loads)]
)
def test_most_mutants_are_new_and_well_formed(seed, parse):
    mutator, well_formed = Mutator([seed], ["word"], add_a_digit), 0
    for number in range(200):
        mutant = mutator.mutate(seed, 32_768, number)
        try:
            parse(mutant)
        except (ValueError, etree.XMLSyntaxError):
            continue
        well_formed += mutant != seed
    assert well_formed > 100
