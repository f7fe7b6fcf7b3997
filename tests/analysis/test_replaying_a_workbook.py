"""`replay` takes the files and the options of an import, and gives its warnings."""

import json

from tests.sheets.workbooks import workbook
from tests.support.commands import bicriteria


def test_a_workbook_with_a_total_and_a_column_of_its_own(tmp_path):
    rows = [["Line item", "Impressions", "Seller"], ["Top", 2, "North"], ["Side", 1], ["Total", 3]]
    (book := tmp_path / "orders.xlsx").write_bytes(workbook(*rows))
    (log := tmp_path / "log.jsonl").write_text("{}\n" * 9)
    done = bicriteria(
        "replay", "--contracts", book, "--pageviews", log, "--unknown-columns", "ignore", "--json"
    )
    assert json.loads(done.stdout)["cardinality_opt"] == 3
    assert f"{book}: row 1, column Seller: is ignored" in done.stderr
    assert "'Total' is a total" in done.stderr
