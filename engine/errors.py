"""What can go wrong beneath the loop."""

from __future__ import annotations

from pathlib import Path


class ClusterError(Exception):
    """Ray cannot be used as asked. The message tells the user what to change."""


class CheckpointError(Exception):
    """A saved run cannot be resumed. The message tells the user why, and what to do."""


class TaskFailed(Exception):
    """A task or job failed on every attempt. `saved` is the file that holds its inputs."""

    def __init__(self, message: str, saved: Path | None = None) -> None:
        super().__init__(message)
        self.saved = saved
