"""A file may come as the body or in a form, and a workbook may go out."""

import pytest

from tests.sheets.sheets import imported
from tests.sheets.workbooks import workbook

SHEET = b"Line item,Impressions,End date,Seller\r\nAutumn sale,1000,2099-03-31,North\r\n"
OPTIONS = {"timezone": "UTC", "unknown_columns": "ignore"}


@pytest.mark.parametrize(
    "file", [SHEET, workbook(*(line.decode().split(",") for line in SHEET.splitlines()))], ids=["csv", "xlsx"]
)
async def test_a_form_is_read_like_a_body(api, file):
    first = await api.post("/contracts/import", files={"upload": ("orders", file)}, params=OPTIONS)
    assert first.json() == {
        "created": 1,
        "updated": 0,
        "unchanged": 0,
        "dry_run": False,
        "warnings": [{"row": 1, "column": "Seller", "field": None, "message": "is ignored"}],
    }
    assert (await api.post("/contracts/import", content=file, params=OPTIONS)).json()["unchanged"] == 1
    assert (await api.get("/contracts/autumn-sale")).json()["end"] == "2099-04-01T00:00:00Z"


async def test_a_forms_fields_are_options(api):
    fields = OPTIONS | {"dry_run": "true", "encoding": ""}
    assert (await api.post("/contracts/import", files={"file": SHEET}, data=fields)).json()["created"] == 1
    assert (await api.get("/contracts")).json()["items"] == []


@pytest.mark.parametrize(
    ("form", "field"),
    [
        ({"files": {"file": SHEET}, "data": {"dryrun": "true"}}, "dryrun"),
        ({"files": {"file": SHEET}, "data": {"dry_run": "perhaps"}}, "dry_run"),
        ({"files": {"file": SHEET}, "data": {"timezone": "Europe/Paris"}}, "timezone"),
        ({"files": {"a": SHEET, "b": SHEET}}, "file"),
        ({"files": {"dry_run": (None, "true")}}, "file"),
    ],
)
async def test_a_form_that_is_unclear_imports_nothing(api, form, field):
    response = await api.post("/contracts/import", params=OPTIONS, **form)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)
    assert (await api.get("/contracts")).json()["items"] == []


async def test_a_form_that_is_cut_short_is_refused(api):
    body = b'--x\r\nContent-Disposition: form-data; name="file"\r\n\r\nid,goal\r\na,10'
    response = await api.post(
        "/contracts/import", content=body, headers={"Content-Type": "multipart/form-data; boundary=x"}
    )
    assert (response.status_code, "cut short" in response.text) == (400, True)


async def test_lines_of_one_name_from_two_files_stay_apart(api):
    files = [f"Line item,Advertiser,Goal\nHomepage,{name},5" for name in ("Acme", "Globex")] * 2
    answers = [(await api.post("/contracts/import", content=file)).json() for file in files]
    assert [(answer["created"], answer["unchanged"]) for answer in answers] == [
        (1, 0),
        (1, 0),
        (0, 1),
        (0, 1),
    ]


async def test_a_workbook_is_exported_with_the_lists_filters_and_imports_back(api):
    await api.patch("/settings", json={"timezone": "Europe/Paris"})
    await api.post("/contracts/import", content="id,goal,order,end\n007,5,A,2099-03-31\nb,9,A,\nc,1,B,")
    response = await api.get("/contracts/export", params={"format": "xlsx", "order": "A", "sort": "-goal"})
    assert response.headers["content-disposition"] == 'attachment; filename="contracts.xlsx"'
    assert [contract.id for contract in imported(response.content)] == ["b", "007"]
    assert (await api.post("/contracts/import", content=response.content)).json()["unchanged"] == 2


async def test_a_log_of_several_blocks_may_come_in_a_form(api):
    log = "at,note\r\n" + f"2030-01-01 09:00,{'--' * 500}\r\n" * 700
    response = await api.post("/traffic/import", files={"file": log.encode()}, data={"timezone": "UTC"})
    assert response.json() == {"pageviews": 700}
