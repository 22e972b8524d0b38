"""A program written against 0.1, part 3: testing an estimator.

Later releases may add names and properties. Nothing here may be changed to suit one.
"""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import pulserr_validate as pulserr
from pulserr_validate import testing

PROPERTIES = """valid_result deterministic input_unchanged time_shift time_scale time_reversal
    photon_order split_gti search_range strong_signal sigma_with_counts sigma_with_span coverage"""
KEYS = {"a": 20, "b": 30, "f0": 5, "gti": [[0, 40], [60, 100]], "profile": "gauss", "width": 0.5,
        "harmonics": 2, "offset": 0.1, "seed": 3}  # fmt: skip
slow = pytest.mark.slow


def middle(events, search):
    return (search.low + search.high) / 2, 1e-4


def test_events_and_a_search():
    events = pulserr.Events(times=[3.0, 1.0, 2.0], gti=[[0, 4]])
    assert (events.times.tolist(), events.gti.tolist()) == ([1, 2, 3], [[0, 4]])
    assert pulserr.Events([1.0, 3.0]).gti.tolist() == [[1, 3]]
    search = pulserr.Search(low=1, high=2, harmonics=3)
    assert (search.low, search.high, search.harmonics) == (1, 2, 3)
    assert pulserr.Search(1, 2).harmonics == 1


@slow
def test_a_case():
    case = testing.Case(**KEYS)
    for name, value in KEYS.items():
        np.testing.assert_array_equal(getattr(case, name), value)
    events, search = case.events(), case.search()
    assert events.gti.tolist() == KEYS["gti"] and search.low < 5 < search.high
    assert events.times.size == pytest.approx(80 * (20 + 30 * 0.125 * np.pi**0.5), rel=0.11)
    assert search.harmonics == 2


@slow
def test_a_sound_method_has_every_property():
    findings = pulserr.check_method(
        "sandwich", properties=PROPERTIES.split(), examples=1, realisations=100, seed=1, timeout=60
    )
    assert findings.ok and not findings.failed and findings.method == "sandwich"
    outcomes = {name: finding.outcome for name, finding in findings.properties.items()}
    assert outcomes == dict.fromkeys(PROPERTIES.split(), "passes")


@slow
def test_a_broken_method_is_caught():
    options = {"properties": ["valid_result", "search_range"], "case": testing.Case(**KEYS)}
    with pytest.raises(testing.ContractError) as error:
        testing.check_method(middle, **options)
    assert isinstance(error.value, AssertionError)
    findings = error.value.findings
    assert not findings.ok and findings.failed == ["search_range"]
    finding = findings.properties["search_range"]
    assert (finding.name, finding.outcome, finding.case.f0) == ("search_range", "fails", 5)
    assert finding.detail and "check_method" in finding.code
    excused = pulserr.check_method(middle, lacks={"search_range": "lazy"}, raises=False, **options)
    finding = excused.properties["search_range"]
    assert excused.ok and (finding.outcome, finding.reason) == ("lacks", "lazy")
    test = testing.method_tests(middle, **options)
    test("valid_result")
    with pytest.raises(pytest.fail.Exception, match="search_range"):
        test("search_range")


@slow
def test_the_command(command):
    Path("mine.py").write_text("def low(events, search):\n    return search.low, 1e-4\n")
    line = """check-method mine.py:low --property search_range --examples 1 --realisations 100
        --seed 2 --timeout 60"""
    assert "search_range" in command(line, status=1)
    assert "lazy" in command(f"{line} --lacks search_range=lazy")


@slow
@settings(max_examples=3)
@given(testing.profiles(), testing.gtis(), testing.sources(), testing.cases(),
       testing.event_lists(), testing.suites())  # fmt: skip
def test_the_strategies(profile, gti, source, case, events, suite):
    assert testing.Case(a=20, b=10, f0=5, gti=gti, **profile).events().gti.tolist() == gti
    assert testing.Case(**source).f0 == source["f0"]
    assert case.search().low < case.f0 < case.search().high
    assert isinstance(events, pulserr.Events) and (np.diff(events.times) >= 0).all()
    assert pulserr.run(suite, dry_run=True).cells >= 1
