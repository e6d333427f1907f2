"""Start another Python that imports this very package."""

import os
import sys
import threading
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def module_command(module: str, python: str = sys.executable) -> list[str]:
    # -P keeps a user's pipeline.py in the working folder from shadowing ours.
    return [python, "-P", "-m", module]


def child_environment() -> dict[str, str]:
    path = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return ONE_THREAD | dict(os.environ) | {"PYTHONPATH": os.pathsep.join(path)}


def exit_with_parent() -> None:
    """End this process when its standard input closes, as it does however the parent dies."""

    def watch() -> None:
        while os.read(0, 1024):
            pass
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
