"""Work on a stream of frames in several threads, with only a few frames in memory."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from joblib import effective_n_jobs
from threadpoolctl import threadpool_limits

from gazeml.progress import progress
from gazeml.video.frames import Frame, Frames
from gazeml.video.images import cv2

Result = TypeVar("Result")


def map_frames(
    work: Callable[[Frame, Result | None], Result], frames: Frames, label: str, n_jobs: int | None
) -> Iterator[Result]:
    """The results of ``work(frame, earlier)`` in order, on `n_jobs` cores.

    `earlier` is the result of the frame `n_jobs` before, so it does not depend on threads' timing.
    """
    jobs, threads = effective_n_jobs(n_jobs), cv2.getNumThreads()
    pending: deque[Future[Result]] = deque()
    earlier = None
    cv2.setNumThreads(1)
    try:
        with threadpool_limits(1), ThreadPoolExecutor(jobs) as pool:
            for frame in progress(frames, label, total=frames._expected, unit="frame"):
                if jobs == 1:
                    yield (earlier := work(frame, earlier))
                    continue
                if len(pending) == jobs:
                    yield (earlier := pending.popleft().result())
                pending.append(pool.submit(work, frame, earlier))
            yield from (future.result() for future in pending)
    finally:
        cv2.setNumThreads(threads)
