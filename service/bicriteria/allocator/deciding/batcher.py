"""Merges a worker's concurrent questions for one shard into single script calls.

Whatever arrives while a call is under way forms the next, so an idle service adds no delay and a
busy one shares the cost of a round trip. With a backlog a second call goes out, so that Redis does
not wait for the worker. Shards on one server take turns, which keeps their calls as large.

The queue is bounded and each job has a deadline, beyond which the answer is a quick
`Unavailable` that names the cause. A job whose future is cancelled is not sent.
"""

import asyncio
import math
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from bicriteria.allocator.deciding.calling import MOST_QUESTIONS, Caller
from bicriteria.allocator.deciding.calls import Reply
from bicriteria.allocator.questions import Outcome, Question
from bicriteria.allocator.shard import Shard
from bicriteria.model.errors import Overloaded, Unavailable
from bicriteria.store.connection import Disconnected
from bicriteria.store.deadline import Missed, within

# This many waiting questions are worth a second call.
_BACKLOG = 16
# A call that had to wait lets the requests that came meanwhile join it: one turn of the loop reads them,
# and the next queues them.
_TURNS_TO_JOIN = 2
# A job with less than this share of its time left is refused rather than sent.
_LAST_MOMENT = 0.1
# Redis is slow once it takes this share of the deadline to answer.
_SLOW = 0.5


@dataclass(slots=True)
class SplitBatch:
    """What the parts of one batch on several shards share.

    Once any part is sent, all have a new deadline. Otherwise, under overload, each shard would refuse
    other batches' parts, and most of the work would go to batches that fail.
    """

    deadline: float | None = None


@dataclass(slots=True)
class _Job:
    questions: list[Question]
    future: asyncio.Future[list[Outcome]]
    deadline: float
    batch: SplitBatch | None
    outcomes: list[Outcome] = field(default_factory=list)


@dataclass(slots=True)
class Server:
    """What the shards on one Redis server share."""

    # How long it took over its last reply, plus the calls since that it has not answered.
    seconds: float = 0
    _calls: int = 0
    # Turns go in order of asking, so that no shard runs ahead with its parts of split batches.
    _line: asyncio.Lock = field(default_factory=asyncio.Lock)
    _freed: asyncio.Event = field(default_factory=asyncio.Event)

    async def begin_call(self, has_backlog: Callable[[], bool]) -> None:
        """Wait until no call is under way, or with a backlog only one."""
        async with self._line:
            while self._calls > has_backlog():
                self._freed.clear()
                await self._freed.wait()
                for _ in range(_TURNS_TO_JOIN):
                    await asyncio.sleep(0)
            self._calls += 1

    def end_call(self) -> None:
        self._calls -= 1
        self._freed.set()


class Batcher:
    def __init__(
        self,
        caller: Caller,
        servers: defaultdict[str, Server],
        recover: Callable[[Shard, Reply], Awaitable[None]],
        *,
        deadline_seconds: float,
        max_queue: int,
        on_decided: Callable[[list[Question], list[Outcome]], None],
    ) -> None:
        """`recover` removes the cause of a reply that is not "ok"."""
        self.shard = caller.shard
        self.on_decided = on_decided
        self._caller = caller
        self._recover = recover
        self._deadline_seconds = deadline_seconds
        self._max_queue = max_queue
        self._loop = asyncio.get_running_loop()
        self._jobs: deque[_Job] = deque()
        self._pumps: set[asyncio.Task[None]] = set()
        # The shard's clock less the loop's, never too high. Unknown until the first reply.
        self._server_offset = math.inf
        self._unanswered = self._under_way = 0
        self._servers = servers
        self._server = Server()

    def check_room(self, questions: int) -> None:
        if self._unanswered and self._unanswered + questions > self._max_queue:
            if self._redis_is_slow():
                raise Unavailable("Redis is slow to answer, so the queue is full")
            raise Overloaded("the service is overloaded: its queue is full")

    def submit(
        self, questions: list[Question], batch: SplitBatch | None = None
    ) -> asyncio.Future[list[Outcome]]:
        self.check_room(len(questions))
        future = self._loop.create_future()
        self._jobs.append(_Job(questions, future, self._loop.time() + self._deadline_seconds, batch))
        self._unanswered += len(questions)
        if not self._pumps or (len(self._pumps) == 1 and self._under_way and self._has_backlog()):
            self._pumps.add(self._loop.create_task(self._run()))
        return future

    async def drain(self) -> None:
        await asyncio.gather(*self._pumps)

    def _has_backlog(self) -> bool:
        return self._unanswered - self._under_way >= _BACKLOG

    def _redis_is_slow(self) -> bool:
        return self._server.seconds >= _SLOW * self._deadline_seconds

    def _too_late(self) -> Unavailable:
        """A job that used up its time in the queue was behind either a slow Redis or too much work."""
        return (
            Missed()
            if self._redis_is_slow()
            else Overloaded("the service is overloaded: no decision in time")
        )

    async def _run(self) -> None:
        resent = False
        while self._jobs and (len(self._pumps) == 1 or self._has_backlog()):
            # A job belongs to one call at a time, which keeps its questions in order.
            jobs: deque[_Job] = deque()
            server = self._server = self._servers[self.shard.store.server_of(self.shard.space)]
            size = 0
            try:
                await server.begin_call(self._has_backlog)
                try:
                    if not (size := self._take(jobs)):
                        continue
                    self._under_way += size
                    deadline = min(job.deadline for job in jobs)
                    reply = await self._call(jobs, deadline)
                finally:
                    server.end_call()
                if reply.status != "ok":
                    await self._mend(reply, deadline)
                resent = False
            except Disconnected as error:
                # The script may have run. If so, the ids get their first answers the second time.
                if resent:
                    self._fail(jobs, error)
                    self._fail(self._jobs, error)
                resent = not resent
            except Exception as error:
                self._fail(jobs, error)
            self._under_way -= size
            self._jobs.extendleft(reversed(jobs))
        self._pumps.discard(asyncio.current_task())

    def _take(self, jobs: deque[_Job]) -> int:
        """Move as many jobs from the queue as fit in a call, and return how many questions they have."""
        size, now = 0, self._loop.time()
        while self._jobs and (not jobs or size + len(self._jobs[0].questions) <= MOST_QUESTIONS):
            job = self._jobs.popleft()
            if job.future.cancelled():
                self._finish(job, None)
                continue
            if job.batch and job.batch.deadline:
                job.deadline = max(job.deadline, job.batch.deadline)
            if job.deadline - now < _LAST_MOMENT * self._deadline_seconds:
                self._finish(job, self._too_late())
                continue
            if job.batch and not job.batch.deadline:
                job.deadline = job.batch.deadline = now + self._deadline_seconds
            jobs.append(job)
            size += len(job.questions)
        return size

    async def _call(self, jobs: deque[_Job], deadline: float) -> Reply:
        """Ask once, and leave in `jobs` those that are to be asked next."""
        # The script refuses to start after the deadline, so a stalled Redis does not count an
        # impression whose caller has already been told 503.
        not_after = (deadline + self._server_offset) * 1e6
        unanswered = (question for job in jobs for question in job.questions[len(job.outcomes) :])
        wait = within(deadline - self._loop.time())
        try:
            async with wait:
                reply = await self._caller.call(unanswered, not_after)
        except Missed:
            self._server.seconds += wait.for_redis
            raise self._too_late() from None
        self._server.seconds = wait.for_redis
        self._server_offset = reply.server_microseconds / 1e6 - self._loop.time()
        first = 0
        while first < len(reply.outcomes):
            job = jobs[0]
            wanted = len(job.questions) - len(job.outcomes)
            job.outcomes += reply.outcomes[first : first + wanted]
            first += wanted
            if first <= len(reply.outcomes):
                self._finish(jobs.popleft(), None)
            elif reply.status == "ok":
                # A long batch lets the others through before its next part.
                job.deadline = self._loop.time() + self._deadline_seconds
                self._jobs.append(jobs.popleft())
        return reply

    async def _mend(self, reply: Reply, deadline: float) -> None:
        try:
            async with within(deadline - self._loop.time()):
                await self._recover(self.shard, reply)
        except Missed:
            if reply.status == "stale" and not self._redis_is_slow():
                raise Overloaded("the service is overloaded: its worker is still reading an edit") from None
            raise

    def _fail(self, jobs: deque[_Job], error: Exception) -> None:
        while jobs:
            self._finish(jobs.popleft(), error)

    def _finish(self, job: _Job, error: Exception | None) -> None:
        self._unanswered -= len(job.questions)
        if job.future.cancelled():
            return
        if error is None:
            self.on_decided(job.questions, job.outcomes)
            job.future.set_result(job.outcomes)
        else:
            # One each, because a raised exception gathers the traceback of every task that it passes.
            kind = Overloaded if isinstance(error, Overloaded) else Unavailable
            job.future.set_exception(kind(str(error)) if isinstance(error, Unavailable) else error)
