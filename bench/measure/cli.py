"""What the commands share: errors, progress and tables."""
import resource
import signal
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import NoReturn


class BenchError(Exception):
    """A measurement could not be made, or cannot be trusted."""


def run_command(main: Callable[[], int]) -> NoReturn:
    """Runs `main` so that its servers are stopped and the reason is one line, however it ends."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    try:
        sys.exit(main())
    except (BenchError, OSError) as error:
        sys.exit(f"{sys.argv[0]}: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in (header, *rows)]
    lines.insert(1, "|" + "---|" * len(header))
    print(f"### {title}\n", *lines, "", sep="\n", flush=True)


def compared(figures: Sequence[float], form: str) -> list[str]:
    """Cells with each server's figure, and then with the first over each of the others."""
    return [*(format(figure, form) for figure in figures),
            *(f"{figures[0] / peer:.2f}" if peer else "–" for peer in figures[1:])]


def columns(names: Sequence[str]) -> list[str]:
    """The headings of such cells."""
    return [*names, *(f"{names[0]} over {peer}" for peer in names[1:])]
