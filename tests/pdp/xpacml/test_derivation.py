import pytest

from pdp.xpacml import derive


@pytest.mark.parametrize(
    ("by", "value", "coarser"),
    [
        ("year", "1990-12-31", "1990"),
        ("year", "1990-12-31T23:00:00-05:00", "1990"),
        ("year", "1990-12", "1990"),
        ("month", "1990-12-31", "1990-12"),
        ("last:4", "4111 1111 1111 1234 ", "1234"),
        ("last:4", 4111111111110034, "0034"),
        ("first:1", "e\u0301a", "é"),
        ("round:10", 45, 50),
        ("round:10", -14.9, -10),
        ("round:1000", "52499.99", 52000),
        ("year", None, None),
    ],
)
def test_a_coarser_form_is_derived(by, value, coarser):
    assert derive(by, value) == coarser


@pytest.mark.parametrize(
    ("by", "value"),
    [("year", "31/12/1990"), ("year", "1990-02-30"), ("month", "1990"), ("last:4", ["secret"]), ("round:5", True)],
)
def test_a_value_with_no_coarser_form_is_refused_without_being_repeated(by, value):
    with pytest.raises(ValueError, match="the value is not") as refusal:
        derive(by, value)
    assert f"'{value}'" not in str(refusal.value)
    assert "secret" not in str(refusal.value)
    assert refusal.value.__context__ is None
