import gzip
import json
import random

import pytest

from bicriteria.analysis.instances import hard
from bicriteria.analysis.replay import Book, Run, replay
from bicriteria.model.pageview import RecordedPageview
from tests.support.commands import bicriteria, refusal
from tests.support.instances import at, flight, winner


@pytest.fixture
def files(tmp_path):
    hard(random.Random(0), 4, 10, phases=3).write(tmp_path)
    return "--contracts", tmp_path / "contracts.json", "--pageviews", tmp_path / "pageviews.jsonl"


def read_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_replay_scores_its_decisions_and_leaves_the_live_store_alone(files, tmp_path, redis):
    out = tmp_path / "out.jsonl"
    result = bicriteria("replay", *files, "--json", "--decisions", out, redis_url=redis.url, p=0, shards=9)
    decisions = read_lines(out)
    assert [one["id"] for one in decisions] == [one["id"] for one in read_lines(files[3])]
    ads = [one["ad"] for one in decisions if one["ad"]]
    bins = [
        [ad["weight"] for ad in ads if ad["contract_id"] == id] for id in {ad["contract_id"] for ad in ads}
    ]
    kept = [weight for weights in bins for weight in sorted(weights)[-10:]]
    # In hindsight the last phase fills the weight contracts, and each other phase its own at weight 1.
    weight_opt = 40 * 30**3 + 80
    assert json.loads(result.stdout) == pytest.approx(
        {
            "pageviews": 120,
            "served": len(ads),
            "weight": sum(kept),
            "cardinality": len(kept),
            "weight_opt": weight_opt,
            "cardinality_opt": 120,
            "weight_ratio": sum(kept) / weight_opt,
            "cardinality_ratio": len(kept) / 120,
            "overdelivery": len(ads) / len(kept) - 1,
            "completed": sum(len(weights) >= 10 for weights in bins) / 16,
            "paced_weight_opt": weight_opt,
            "paced_cardinality_opt": 120,
            "paced_weight_ratio": sum(kept) / weight_opt,
            "paced_cardinality_ratio": len(kept) / 120,
        }
    )
    assert (result.stderr, redis.client.dbsize()) == ("", 0)


@pytest.mark.parametrize("shards", [1, 3])
def test_one_seed_gives_one_result(files, tmp_path, shards):
    runs = []
    for seed in (1, 1, 2):
        out = tmp_path / "out.jsonl"
        bicriteria(
            "replay",
            *files,
            "--algorithm",
            "small-capacity",
            "--seed",
            seed,
            "--shards",
            shards,
            "--decisions",
            out,
        )
        runs.append(out.read_text())
    assert runs[0] == runs[1] != runs[2]


def test_files_as_people_save_them_replay_the_same(files, tmp_path):
    sheet, packed = tmp_path / "orders.csv", tmp_path / "pageviews.gz"
    rows = "".join(f"{one['id']};{one['goal']}\r\n" for one in json.loads(files[1].read_text()))
    sheet.write_bytes(f"Orders\r\n\r\nID;Goal\r\n{rows}".encode("utf-16"))
    packed.write_bytes(gzip.compress(files[3].read_text().replace("\n", "\r\n\r\n").encode("utf-16")))
    clean = bicriteria("replay", *files).stdout
    assert "Best in hindsight" in clean
    assert bicriteria("replay", "--contracts", sheet, "--pageviews", packed).stdout == clean


def test_a_bad_line_is_named_and_an_earlier_output_is_kept(files, tmp_path):
    out = tmp_path / "out.jsonl"
    out.write_text("earlier")
    files[3].write_text(files[3].read_text() * 2 + '{"weights": {"w1": -1}}\n')
    assert refusal("replay", *files, "--decisions", out).startswith(f"{files[3]}, line 241: weights.w1: ")
    assert (out.read_text(), list(tmp_path.glob(".*"))) == ("earlier", [])


def test_unusable_files_are_named(files, tmp_path):
    assert "one of the inputs" in refusal("replay", *files, "--decisions", files[3])
    files[3].write_text("\n")
    assert refusal("compare", *files) == f"{files[3]}: the file has no pageviews"
    files[1].write_text("id,goal\na,5\nb,none\n")
    assert refusal("replay", *files).startswith(f"{files[1]}: row 3, column goal: ")


def test_compare_runs_every_algorithm_and_draws(files, tmp_path):
    plot = tmp_path / "plot.png"
    result = json.loads(bicriteria("compare", *files, "--p", 0, "--p", 1, "--json", "--plot", plot).stdout)
    runs = {(run.pop("algorithm"), run.pop("p")): run for run in result["runs"]}
    assert len(runs) == 6
    alone = bicriteria("replay", *files, "--algorithm", "large-capacity", "--p", 1, "--json").stdout
    assert runs["large-capacity", 1] == json.loads(alone)
    assert (result["frontier"][0][0], result["frontier"][-1][1]) == (1, 1)
    assert result["guaranteed"]["small-capacity"][50] == pytest.approx([1 / 3, 1 / 3])
    assert plot.read_bytes().startswith(b"\x89PNG")


async def replay_lines(book, lines):
    answers = []
    numbered = [(number, RecordedPageview.from_fields(line)) for number, line in enumerate(lines, 1)]
    result = await replay(book, numbered, Run(), on_answers=answers.extend)
    return result, [json.loads(answer) for answer in answers]


async def test_the_decision_log_and_an_export_replay_to_the_live_decisions(api, clock):
    rng = random.Random(0)
    await api.create("us", 30, targeting={"include": {"geo": "US"}}, **flight(1))
    await api.create("capped", 50, frequency_cap={"impressions": 1, "seconds": 600})
    await api.create("any", 40)
    live = []
    for _ in range(150):
        clock.now += 20
        weights = {id: rng.random() for id in ("us", "capped", "any")}
        attributes = {"geo": rng.choice(["US", "FR"])}
        live.append(await api.decide(user=f"u{rng.randrange(9)}", attributes=attributes, weights=weights))
    book = Book.parse((await api.get("/contracts/export")).content)
    log = [json.loads(line) for line in (await api.get("/decisions")).text.splitlines()]
    result, answers = await replay_lines(book, log)
    assert {"us", "capped", "any"} <= set(map(winner, live))
    assert (answers, result.warnings) == (live, [])
    result, _ = await replay_lines(book, log[40:])
    assert result.warnings == ["the log does not reach back to the start; pageviews that it lacks: 40"]


async def test_replay_warns_of_what_it_cannot_use():
    book = Book.parse(json.dumps([{"id": "a", "goal": 5, "end": at(3_600), "count_on": "view"}]).encode())
    result, answers = await replay_lines(
        book, [{}, {"id": "x", "weights": {"b": 1}}, {"id": "x", "at": at(-86_000)}]
    )
    assert [one["id"] for one in answers] == ["line-1", "x", "x"]
    endings = ["with no `at`: 2", "and count once: 1", "and are skipped: 1"]
    assert all(warning.endswith(ending) for warning, ending in zip(result.warnings, endings, strict=True))
    assert (result.stats.served, result.stats.held) == (1, 0)
