import pytest

from pulserr_validate.experiment.methods import METHODS
from pulserr_validate.testing import check_method

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", METHODS)
def test_each_passes_or_declares_exactly_what_it_lacks(name):
    findings = check_method(name, examples=4, realisations=100)
    unseen = [key for key in METHODS[name].lacks if findings.properties[key].outcome != "lacks"]
    if unseen:
        closer_look = check_method(name, properties=unseen).properties.values()
        assert [finding.name for finding in closer_look if finding.outcome != "lacks"] == []
