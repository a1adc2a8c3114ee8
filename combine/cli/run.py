"""``run``: combine what a configuration describes and write the result."""

import argparse
import sys
from pathlib import Path

from combine.base.wording import counted
from combine.cli import flags
from combine.cli.terminal import TerminalProgress, warn_by_urgency


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, help="the TOML configuration")
    flags.add_output(parser, "default: the configuration's name with .h5, here", "RESULT.h5")
    flags.add_count(parser, "--workers", "threads; default: one per core")
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler to spread the files over"
    )
    cache = parser.add_mutually_exclusive_group()
    flags.add_file(cache, "--cache", "where prepared solutions are kept", "DIR")
    flags.add_switch(cache, "--no-cache", "keep nothing between runs")
    flags.add_switch(parser, "--check", "list every problem of the campaign, without solving")


def perform(options: argparse.Namespace) -> int:
    from combine.campaign import run as campaign
    from combine.report.text.summary import summary

    where = {"cache": options.cache or not options.no_cache, "progress": TerminalProgress()}
    output = options.output or Path(f"{options.config.stem}.h5")
    if options.check:
        return _report_check(*flags.call(campaign.check, options, options.config, output, **where))
    result = flags.call(campaign.run, options, options.config, output, **where)
    urgent = warn_by_urgency(result.provenance.warnings, "export --format log")
    reminder = f"; see the {counted(urgent, 'warning')} above" if urgent else ""
    print(f"{summary(result)}\n\nWrote {output}{reminder}")
    return 0


def _report_check(problems: list[str], warnings: list[str]) -> int:
    warn_by_urgency(warnings, "the result of a run")
    if problems:
        lines = "".join(f"\n- {problem}" for problem in problems)
        print(
            f"error: the campaign has {counted(len(problems), 'problem')}:{lines}", file=sys.stderr
        )
        return 2
    print("No problem found: every file reads, and the datum fixes the frame.")
    return 0
