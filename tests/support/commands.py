"""twintap's commands, each in a process of its own."""

import json
import subprocess
import sys

TWINTAP = (sys.executable, "-m", "twintap")
PROBE = (sys.executable, "-m", "twintap_probe")


def run(command, *args, **options):
    """The finished process, with its output as text. No command may ever end in a traceback."""
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    done = subprocess.run([*command, *map(str, args)], capture_output=True, text=True, timeout=600, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def twintap(*args, **options):
    """Must succeed. Returns standard output."""
    return _output(run(TWINTAP, *args, **options))


def twintap_probe(*args, **options):
    return _output(run(PROBE, *args, **options))


def twintap_json(*args, **options):
    """Adds --json, and returns the result."""
    return strict_json(twintap(*args, "--json", **options))


def refusal(command, *args, **options):
    """Must fail, with nothing on standard output. Returns the message."""
    done = run(command, *args, **options)
    assert done.returncode > 0 and not done.stdout, done
    return done.stderr


def strict_json(text):
    """One object of format 1, with no NaN or Infinity."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    result = json.loads(text, parse_constant=refuse)
    assert result["format"] == 1
    return result


def _output(done):
    assert done.returncode == 0, done.stderr
    return done.stdout
