"""The form's numbers, which the service reads as it reads a sheet's."""

from tests.support.instances import body


async def read(api, text, kind, decimal):
    return await api.get("/console/number", params={"text": text, "kind": kind, "decimal": decimal})


async def test_a_number_with_one_reading_is_read_alike_in_every_locale(api):
    for text, kind, value in [
        ("500.000", "whole", 500_000),
        ("500,000", "whole", 500_000),
        ("1 200 000", "whole", 1_200_000),
        ("2,5", "amount", 2.5),
        ("2.5", "amount", 2.5),
        ("1.234,5", "amount", 1234.5),
        ("7,5 %", "percent", 7.5),
    ]:
        for decimal in ("point", "comma"):
            assert body(await read(api, text, kind, decimal)) == {"value": value}, (text, decimal)


async def test_what_is_no_such_number_is_refused(api):
    for text, kind in [("2,5", "whole"), ("many", "amount"), ("1e999", "amount"), ("", "whole")]:
        assert (await read(api, text, kind, "point")).status_code == 422, text
