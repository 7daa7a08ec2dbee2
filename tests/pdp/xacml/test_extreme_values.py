"""Values and XPaths at the edge of what the readers take. Each gets an answer, and none an exception."""

import json

import pytest

from pdp import PolicyError
from pdp.xacml import datatypes
from tests.pdp.xacml import writing as x

XPATH_2 = f"<PolicyDefaults><XPathVersion>{x.XPATH_2}</XPathVersion></PolicyDefaults><Target/>"


def test_a_sum_with_more_digits_than_can_be_read_is_still_written_as_json():
    largest = x.value("9" * 1000, "integer")
    pdp = x.load(x.policy(x.rule(then=x.obligation("o", "Permit", x.call("integer-add", largest, largest)))))
    [result] = json.loads(pdp.respond('{"Request": {"Resource": {}}}'))["Response"]
    assert result["Obligations"][0]["AttributeAssignment"][0]["Value"] == 2 * (10**1000 - 1)


def test_months_cannot_carry_a_duration_past_what_can_be_read_back():
    kind, years = datatypes.BY_SHORT_NAME["yearMonthDuration"], "9" * 18
    assert kind.format(datatypes.convert(kind, f"-P{years}Y11M")) == f"-P{years}Y11M"
    with pytest.raises(ValueError, match="too long"):
        datatypes.convert(kind, f"-P{years}Y12M")


def test_an_xpath_2_function_given_the_wrong_type_is_indeterminate():
    asked = x.request(x.category(x.RESOURCE, content='<a n="1"/>'))
    assert x.evaluate(x.selector("years-from-duration(//@n)"), asked, XPATH_2) == "processing-error"


def test_an_xpath_2_that_fails_with_no_document_is_refused_on_loading():
    with pytest.raises(PolicyError, match="cannot be used"):
        x.evaluate(x.selector("years-from-duration(xs:untypedAtomic('1'))"), when=XPATH_2)
