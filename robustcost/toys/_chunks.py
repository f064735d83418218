"""Running toys in chunks, here or on an executor, with the same random numbers."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np

from robustcost._progress import Progress

Result = TypeVar("Result")
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None


def run_in_chunks(
    work: Callable[[np.random.Generator, int], Result],
    n_toys: int,
    chunk_size: int,
    rng: Seed,
    executor: Executor | None,
) -> Iterator[Result]:
    """Yield ``work(generator, size)`` in order; a chunk's seed is set by its index."""
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(
            "executor must be a concurrent.futures executor, such as "
            f"ProcessPoolExecutor() or Dask's client.get_executor(); got {executor!r}"
        )
    try:
        entropy = np.random.default_rng(rng).integers(2**63, size=4).tolist()
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a seed of at least 0 or a numpy Generator, got {rng!r}"
        ) from None
    sizes = [min(chunk_size, n_toys - start) for start in range(0, n_toys, chunk_size)]
    jobs = [partial(_run, work, entropy, k, size) for k, size in enumerate(sizes)]
    pending: deque[Future[Result]] = deque()
    with Progress("toys", n_toys) as progress:
        try:
            if executor is not None:
                pending.extend(map(executor.submit, jobs))
            for job, size in zip(jobs, sizes, strict=True):
                yield pending.popleft().result() if pending else job()
                progress.advance(size)
        except Exception as error:
            if executor is not None and re.search("pickle|local object", str(error)):
                error.add_note(
                    "Models and transforms travel to the workers by pickle: define "
                    "them with `def` at the top level of a module."
                )
            raise
        finally:
            for future in pending:
                future.cancel()


def _run(
    work: Callable[[np.random.Generator, int], Result],
    entropy: list[int],
    index: int,
    size: int,
) -> Result:
    seed = np.random.SeedSequence(entropy, spawn_key=(index,))
    return work(np.random.default_rng(seed), size)
