"""The `trilevel` command. Heavy imports wait until a command runs, to keep --help quick."""

import io
import os
import sys
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

import click

from trilevel import __version__
from trilevel.planner.config import with_config
from trilevel.planner.options import SECTIONS, CompareOptions, OutputOptions, PlanOptions
from trilevel.support.errors import InputError

option = click.option


def _as_option(field: Field[Any]) -> click.Option:
    shape, settings = field.metadata["shape"], dict(field.metadata["command_line"])
    flag = "--" + field.name.replace("_", "-")
    if opposite := settings.pop("opposite", None):
        flag += f"/--{opposite}"
    if shape is bool:
        settings |= {"is_flag": True, "default": None}
    else:
        settings["metavar" if isinstance(shape, str) else "type"] = shape
    return click.Option([flag], help=field.metadata["help"], **settings)


class InSections(click.Command):
    """A command that takes a file of sales and a dataclass of options, and lists them so."""

    def __init__(self, *arguments: Any, options: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.sections: dict[str, list[click.Option]] = {title: [] for title in SECTIONS}
        for field in (*fields(options), *fields(OutputOptions)):
            if "section" in field.metadata:
                self.sections[field.metadata["section"]].append(_as_option(field))
        self.params += sum(self.sections.values(), [])
        self.params.append(click.Argument(["sales"], type=click.Path(), required=False))

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in self.sections.items():
            with formatter.section(title):
                formatter.write_dl([o.get_help_record(context) or ("", "") for o in options])


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__)
def trilevel() -> None:
    """Inventory control under uncertain demand and lead time."""


@trilevel.command(cls=InSections, options=PlanOptions)
def plan(**given: Any) -> None:
    """Say what to order now, from a file of SALES."""
    from trilevel.planner import api, console

    console.answer(api.plan, *_options(given, PlanOptions))


@trilevel.command(cls=InSections, options=CompareOptions)
def backtest(**given: Any) -> None:
    """Compare the policies on a file of SALES."""
    from trilevel.planner import api, console

    console.answer(api.compare, *_options(given, CompareOptions))


def _options(given: dict[str, Any], kind: Any) -> tuple[dict[str, Any], OutputOptions]:
    """Those of the run, and those of its output."""
    given = {name: value for name, value in given.items() if value not in (None, ())}
    of_output = [field.name for field in fields(OutputOptions)]
    options = with_config(given, [field.name for field in fields(kind)] + of_output)
    if "sales" not in options:
        raise click.UsageError("Missing argument 'SALES'.")
    output = OutputOptions(**{name: options.pop(name, None) for name in of_output})
    return options, output


@trilevel.command()
@option("--dataset", default="auto", help="paper, m3, or auto: paper where its data is present.")
@option("--quick", is_flag=True, help="A small version, written beside the full results.")
@option("--only", metavar="NAME", multiple=True, help="Just this notebook, by number or name.")
@option("--out", metavar="DIR", default="results", show_default=True, help="Folder for results.")
@option("--engine", default="auto", help="auto, or scip for the slow models of record.")
@option("--seed", type=int, default=0, help="For lead times, windows and scenarios.")
@option("--jobs", type=int, default=-1, help="Worker processes.  [default: one for each core]")
def study(out: str, **options: Any) -> None:
    """Run the study's notebooks, and write their tables and figures."""
    from trilevel.study.run import run_study

    click.echo(f"Results are in {run_study(Path(out), **options)}.")


@trilevel.command()
@option("--to", metavar="DIR", help="Download into this folder instead of the cache.")
@option("--mirror", metavar="URL", help="Get the pinned files from under this address.")
@option("--latest", is_flag=True, help="Only the paper's series, as FRED has them today.")
@option("--vintage", metavar="DATE", help="Only the paper's series, as ALFRED had them then.")
@option("--url", metavar="URL", help="Only the paper's series, from here; {id} is the series.")
@option("--timeout", type=float, default=30.0, show_default=True, help="Seconds to await a reply.")
def fetch(to: str | None, **options: Any) -> None:
    """Download the public data behind the committed results."""
    from trilevel.study.datasets import download

    for line in download.fetch(Path(to) if to else None, **options):
        click.echo(line)


@trilevel.command()
@click.argument("folder", type=click.Path(path_type=Path))
def notebooks(folder: Path) -> None:
    """Copy the notebooks into FOLDER, to read or to run with papermill."""
    from trilevel.study.run import copy_notebooks

    copy_notebooks(folder)
    click.echo(f"The notebooks are in {folder}.")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack a letter of an item's name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        trilevel.main(prog_name="trilevel", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.ClickException as error:
        _fail(error.format_message(), 2)
    except click.Abort:
        _fail("interrupted", 130)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except InputError as error:
        _fail(str(error), 1)
    except OSError as error:  # such as a full disk, under a redirected output
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        _fail(f"{error.filename or 'cannot write the output'}: {error.strerror or error}", 1)


def _fail(message: str, status: int) -> None:
    from trilevel.support.output import printable

    click.echo(f"Error: {printable(message)}", err=True)
    sys.exit(status)
