"""Jobs in further processes: their errors come back, and no process is left behind."""

import functools
import gc
import os
from pathlib import Path

import psutil
import pytest

from sunfield.remote.retry import DownloadError
from sunfield.remote.side_processes import SideProcesses


def note_process(path):
    print("This must not be taken for a reply.")
    Path(path).write_text(str(os.getpid()))


def refuse():
    raise DownloadError("The archive is down.")


def test_a_process_is_kept_for_later_jobs_and_ends_with_its_owner(tmp_path):
    processes = SideProcesses(2)
    assert processes.run(functools.partial(note_process, tmp_path / "first"))
    with pytest.raises(DownloadError, match="archive is down") as raised:
        processes.run(refuse)
    assert processes.run(functools.partial(note_process, tmp_path / "second"))

    (pid,) = {int(path.read_text()) for path in tmp_path.iterdir()}
    assert pid != os.getpid()
    del processes, raised
    gc.collect()
    assert not psutil.pid_exists(pid)


@pytest.mark.parametrize("job", [functools.partial(os._exit, 9), functools.partial(int, "no number")])
def test_a_process_that_dies_or_meets_a_fault_leaves_the_job_to_the_caller(tmp_path, job):
    processes = SideProcesses(1)
    assert not processes.run(job)
    assert processes.run(functools.partial(note_process, tmp_path / "next"))
