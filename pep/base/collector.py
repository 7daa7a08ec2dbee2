"""Settings of Python's cycle collector, for a process that runs long or handles people by the thousand."""

import gc


def calm() -> None:
    """Call once the code is loaded.

    By default a batch of people sets off a full collection, which walks every module and every cached policy while
    all requests wait. Young cycles, such as a failed request leaves, are still collected soon.
    """
    gc.freeze()
    gc.set_threshold(2000, 10, 500)
