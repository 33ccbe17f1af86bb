"""The `bmsd` command: picks the subcommand, and turns whatever goes wrong into a message and an exit status."""

import argparse
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence

from bmsd.cli import (
    dbc,
    demo,
    doctor,
    evaluate,
    fleet,
    grade,
    health,
    init,
    life,
    new_pack,
    record,
    reload,
    replay,
    run,
    serve,
    set_reading,
    status,
    synth,
    train,
)
from bmsd.errors import InputError
from bmsd.io.files.full_disk import full_message, is_full

COMMANDS = {
    "demo": (demo, "play a simulated drive through the daemon; needs no hardware and no config"),
    "init": (init, "write a config, recognising the vehicle from a log or the bus"),
    "doctor": (doctor, "check the config, the model, the interface and the signals, and say what to mend"),
    "run": (run, "estimate from a live CAN bus and publish the result on it"),
    "status": (status, "show what the running daemon estimates, and anything that is wrong"),
    "serve": (serve, "serve the live page, its history, JSON and metrics, and publish to MQTT"),
    "record": (record, "keep size-capped logs of the battery's frames"),
    "reload": (reload, "have the running daemon validate the config's model, and take it"),
    "set": (set_reading, "tell the running daemon that the pack is full, its SOC, or a measured capacity"),
    "new-pack": (new_pack, "start afresh for a new pack, and keep the old record aside"),
    "health": (health, "print a battery's health and lifetime record from its stored state"),
    "life": (life, "forecast remaining life from a table of capacity over cycles, distance or dates"),
    "replay": (replay, "estimate from a CAN log or a table, into a CSV file"),
    "fleet": (fleet, "replay many vehicles' logs, and rank their health"),
    "dbc": (dbc, "print the DBC of the frames that the daemon publishes"),
    "train": (train, "make a cell model from a folder of logs"),
    "evaluate": (evaluate, "score a model on logs that have a reference, method by method"),
    "grade": (grade, "grade used cells from a pulse and a rest, or from impedance spectra"),
    "synth": (synth, "write simulated drives like those of a log, at a chosen capacity"),
}


def main(argv: Sequence[str] | None = None) -> int:
    return guarded(lambda: _dispatch(argv))


def guarded(command: Callable[[], int]) -> int:
    """The command's exit status. Whatever it raises becomes one message."""
    # Read when numpy is imported. Each further thread costs memory, and the matrices here are tiny.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        exit_status = command()
        sys.stdout.flush()
    except InputError as error:
        return _fail(2, str(error))
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        _flush_or_drop_output()
        return 1
    except OSError as error:
        _flush_or_drop_output()
        return _fail(1, full_message(error) if is_full(error) else str(error))
    except Exception as error:
        return _fail(1, f"internal error ({type(error).__name__}: {error}). Please report it with the command used.")
    return exit_status


def _dispatch(argv: Sequence[str] | None) -> int:
    parser = argparse.ArgumentParser(prog="bmsd", description="A battery state estimator for vehicles.")
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, (module, summary) in COMMANDS.items():
        module.add_arguments(commands.add_parser(name, help=summary, description=summary))
    args = parser.parse_args(argv)
    if args.version:
        from importlib.metadata import version

        print("bmsd", version("bmsd"))
        return 0
    if not args.command:
        parser.error(f"give a command: {', '.join(COMMANDS)}")
    _log_to_stderr()
    return int(COMMANDS[args.command][0].run(args) or 0)


def _log_to_stderr() -> None:
    handler = logging.StreamHandler()
    # What the libraries log repeats, less clearly, the errors that they raise.
    handler.addFilter(logging.Filter("bmsd"))
    logging.basicConfig(format="bmsd: %(message)s", handlers=[handler])
    logging.getLogger("bmsd").setLevel(logging.INFO)


def _flush_or_drop_output() -> None:
    """Or Python complains as it flushes at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(exit_status: int, message: str) -> int:
    print(f"bmsd: {message}", file=sys.stderr)
    return exit_status
