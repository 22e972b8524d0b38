"""dask-jobqueue's jobs, submitted so that a queue's refusal reaches the user in its own words."""

import asyncio
import re
import shlex
from importlib import import_module
from pathlib import Path
from typing import Any

from distributed import Status

from pulserr_validate.errors import RunError

_JOBS = {"slurm": "SLURM", "pbs": "PBS", "sge": "SGE", "lsf": "LSF", "htcondor": "HTCondor"}


def job_class(system: str) -> Any:
    theirs = getattr(import_module(f"dask_jobqueue.{system}"), f"{_JOBS[system]}Job")

    class Job(theirs):  # type: ignore[misc, valid-type]
        if system == "lsf":
            # A site's filter may print numbers of its own before "Job <17> is submitted".
            job_id_regexp = r"(?s)(?:.*Job <)?(?P<job_id>\d+)"
        if system == "htcondor":
            # A prologue's `source` or `module` needs bash.
            executable = "/bin/bash"

        async def _submit_job(self, script: str) -> str:
            command = shlex.split(self.submit_command)
            if getattr(self, "use_stdin", False):
                return await _submit(command, Path(script).read_bytes(), self.job_id_regexp)
            return await _submit([*command, script], b"", self.job_id_regexp)

        async def close(self) -> None:
            """Mark even a refused job as closed, or else its cluster would not close."""
            await super().close()
            self.status = Status.closed

    return Job


async def _submit(command: list[str], fed: bytes, job_id: str) -> str:
    """The output of a command that submits a job, which must match `job_id`."""
    pipe = asyncio.subprocess.PIPE
    try:
        process = await asyncio.create_subprocess_exec(
            *command, stdin=pipe, stdout=pipe, stderr=pipe
        )
    except OSError as error:
        raise RunError(f"cannot run {command[0]}: {error.strerror}") from None
    output, errors = (part.decode(errors="replace") for part in await process.communicate(fed))
    if process.returncode == 0 and re.search(job_id, output):
        return output
    if said := " ".join(f"{errors} {output}".split()):
        raise RunError(f"the queue refused a job: {said!r}")
    raise RunError(
        f"the queue refused a job: {command[0]} exited with {process.returncode} and said nothing"
    )
