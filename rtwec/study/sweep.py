"""A sweep: controllers × varied keys × sea states × seeds, resumed from whatever has been finished."""

import itertools
import logging
import os
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from rtwec import checks, progress
from rtwec.errors import ComputationError, InputError, RtwecError, collect_warnings, warn
from rtwec.report.result import Result
from rtwec.report.sweep_dataset import Gathering
from rtwec.study import sweep_site
from rtwec.study.study import Study
from rtwec.study.sweep_cases import Cases
from rtwec.study.sweep_pool import run_locally, usable_cores
from rtwec.study.sweep_store import Store
from rtwec.study.sweep_worker import Outcome, Task, failed, one_thread, warm_up

Index = tuple[int, ...]
Tasks = Iterator[tuple[tuple[Index, str], Task]]
Executor = Callable[[Tasks], Generator[tuple[tuple[Index, str], Outcome], None, None]]

log = logging.getLogger("rtwec")


def sweep(
    study: Study,
    *,
    vary: Mapping[str, Sequence[Any] | Mapping[str, Any] | None] | None = None,
    site: str | os.PathLike[str] | None = None,
    period: str | None = None,
    hs_bin: float | None = None,
    period_bin: float | None = None,
    optimum: bool = True,
    timing: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
) -> Result:
    """Run every controller at each combination of the varied keys, in each sea state of a site.

    `vary` adds to the study's [sweep], as in `{"sea.tp": [6, 8, 10]}`. `timing` adds step times, which
    are all that can differ between runs. `workers` is the number of local processes; `scheduler` is the
    address of a Dask cluster to use instead. With `fresh`, stored cases are run again.
    """
    if workers is not None and scheduler is not None:
        raise InputError(
            "workers counts local processes, and a scheduler has its own; give one or the other."
        )
    # Workers would disturb each other's step times.
    count = checks.whole("workers", workers, 1) if workers is not None else 1 if timing else usable_cores()
    file = None if site is None else str(Path(site).expanduser().absolute())
    given = {"site": file, "period": period, "hs_bin": hs_bin, "period_bin": period_bin}
    settings = {key: value for key, value in given.items() if value is not None}
    with one_thread():
        with collect_warnings() as warnings:
            cases = Cases(study, vary or {}, settings, optimum=optimum, timing=timing)
            if cases.count == 1 and not cases.site and not cases.layout.keys:
                warn("Nothing is varied: give --site FILE, --vary KEY=VALUES or a [sweep] section.")
        sample, gathering = cases.sample(), Gathering(cases.layout)
        _run(cases, gathering, fresh, partial(_executor, count, scheduler))
    if gathering.all_failed:
        first = gathering.failures()[0]
        kind = InputError if gathering.bad_input else ComputationError
        raise kind(f"Every case failed. {first['where']}: {first['message']}")
    for message in gathering.warnings():
        warn(message)
    sea = sweep_site.shape_name(sweep_site.shape_of(study.tables.get("sea", {}))) if cases.site else None
    return Result(gathering.dataset(sample, sea=sea, warnings=warnings, study=cases.study.text()))


def _run(cases: Cases, gathering: Gathering, fresh: bool, executor: Callable[[ExitStack], Executor]) -> None:
    store, pending = Store(), []
    for case in cases:
        if outcome := None if fresh else store.load(cases.key(case)):
            gathering.add(case.index, outcome)
        else:
            pending.append(case.index)
    stored = cases.count - len(pending)
    if stored:
        log.info(f"{stored} of {cases.count} cases are finished already; --fresh runs them again.")
    if not pending:
        return
    try:
        with ExitStack() as stack:
            execute = executor(stack)
            advance = stack.enter_context(progress.task(f"Sweeping {len(pending)} cases", len(pending)))
            outcomes = stack.enter_context(closing(execute(_tasks(cases, pending, gathering, advance))))
            for (index, key), outcome in outcomes:
                cases.check_unchanged()
                # A failure may be the machine's, so a rerun tries again.
                if not outcome["errors"]:
                    store.save(key, outcome)
                    stored += 1
                gathering.add(index, outcome)
                advance(1)
    except (KeyboardInterrupt, ComputationError):
        log.info(
            f"Stopped with {stored - store.unsaved} of {cases.count} cases stored; run it again to resume."
        )
        raise


def _tasks(cases: Cases, pending: list[Index], gathering: Gathering, advance: progress.Advance) -> Tasks:
    for case in map(cases.at, pending):
        try:
            yield (case.index, cases.key(case)), cases.task(case)
        except RtwecError as error:
            gathering.add(case.index, failed(error))
            advance(1)


def _executor(workers: int, scheduler: str | None, stack: ExitStack) -> Executor:
    def locally(tasks: Tasks) -> Generator[tuple[tuple[Index, str], Outcome], None, None]:
        if first := next(tasks, None):
            warm_up(first[1])
            yield from run_locally(itertools.chain([first], tasks), workers)

    return locally
