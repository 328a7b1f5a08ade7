"""The ``arcsurv`` command.

Its modules import pandas and SciPy only once a command runs, so that ``--help`` is quick.
"""

from typing import Any

import click

from arcsurv import __version__
from arcsurv.cli.compare import compare
from arcsurv.cli.console import plain_messages
from arcsurv.cli.demo import demo
from arcsurv.cli.diagnose import diagnose
from arcsurv.cli.effect import effect
from arcsurv.cli.fit import fit
from arcsurv.cli.predict import predict

__all__ = ["main"]

EXAMPLES = """\b
Examples:
  arcsurv demo
  arcsurv fit trial.csv "time + event ~ age + treat" --save trial.json
  arcsurv diagnose trial.csv "time + event ~ age + treat"
  arcsurv predict trial.json patients.csv --times 30,180,365
  arcsurv effect trial.json trial.csv --at treat --times 365
  arcsurv compare trial.csv "time + event ~ treat" --plot models.png

\b
Exit status:
  0    done, perhaps with warnings
  1    a file, the formula or the data cannot be used
  2    a flag or argument is wrong
  3    the fit did not converge; its results are still written
  130  stopped by Ctrl-C
"""


class _Program(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with plain_messages():
            return super().invoke(ctx)


@click.group(
    "arcsurv",
    cls=_Program,
    commands=[demo, fit, diagnose, predict, effect, compare],
    epilog=EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="arcsurv %(version)s")
def main() -> None:
    """Survival regression that a few extreme times cannot pull astray."""
