"""Kills a command at a chosen request to the S3 mock."""

import itertools
import signal
import threading

from owning import start_cpirfs
from s3_mock import HANG_UP


def run_and_kill(s3, command, number):
    """Carries out the requests up to that number and no other. False if there are too few."""
    counter, reached = itertools.count(), threading.Event()

    def hook(request):
        with s3.lock:
            if reached.is_set():
                return HANG_UP
            reply = s3.answer(request)
            if next(counter) < number:
                return reply
            reached.set()
            started.wait()
            process.kill()
            return HANG_UP

    started = threading.Event()
    s3.hook = hook
    process = start_cpirfs(*command)
    started.set()
    _, error = process.communicate(timeout=120)
    assert process.returncode == (-signal.SIGKILL if reached.is_set() else 0), error
    s3.wait_until_idle()
    return reached.is_set()
