import typer

from loadtest.auctions import auctions
from loadtest.backtest import backtest
from loadtest.books import books
from loadtest.costs import costs, goals, matching
from loadtest.forecasting import forecasting
from loadtest.history import history, history_check
from loadtest.planning import planning
from loadtest.quality import hard, publishers, replay_speed, small_goals
from loadtest.shortlists import shortlists
from loadtest.sizes import pauses, start
from loadtest.speed import shards, soak, speed

if __name__ == "__main__":
    app = typer.Typer(help="Benchmarks. Each starts its own servers on loopback, and stops by itself.")
    for command in (
        speed,
        auctions,
        soak,
        shards,
        costs,
        matching,
        goals,
        history,
        history_check,
        backtest,
        forecasting,
        planning,
        pauses,
        start,
        publishers,
        small_goals,
        books,
        hard,
        shortlists,
        replay_speed,
    ):
        app.command()(command)
    app(prog_name="python -m loadtest")
