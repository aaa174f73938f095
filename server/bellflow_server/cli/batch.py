"""`bellflow batch`: solve a file of requests, one a line."""

import click

from bellflow_server.cli import exits
from bellflow_server.cli.many import open_pool, pool_options, progress_bar
from bellflow_server.cli.terminal import say


@click.command("batch")
@click.argument("source", metavar="REQUESTS.jsonl")
@click.option("--out", required=True, metavar="RESULTS.jsonl", help="The file to write or resume.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="The time limit for each solve.")
@pool_options
@click.pass_context
def command(
    ctx: click.Context,
    source: str,
    out: str,
    time_limit: float | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Solve each line of REQUESTS.jsonl, and write a result or an error for each, in order.

    Each line is a whole request in JSON. If the batch is interrupted, run the same command again
    to resume it. Exits 0 once every line has its answer, even if some answers are errors.
    """
    from bellflow_server.batch.lines import answers
    from bellflow_server.batch.requests_file import open_requests
    from bellflow_server.batch.results_file import open_results

    if time_limit is not None and not time_limit > 0:
        raise click.BadParameter("it must be above 0", param_hint="--time-limit")
    with open_requests(source) as requests, open_results(out, requests) as results:
        total = requests.count
        done = results.kinds.total()
        if done:
            say(f"Resuming: {done} of {total} lines are already answered.")
        try:
            if done < total:
                with open_pool(workers, scheduler) as pool, progress_bar() as show:
                    show(done, total)
                    for answer in answers(pool, requests.lines(done), time_limit):
                        results.append(answer)
                        show(results.kinds.total(), total)
        except KeyboardInterrupt:
            say(f"Interrupted at {results.kinds.total()} of {total}; the same command resumes.")
            ctx.exit(exits.INTERRUPTED)
    counts = ", ".join(
        f"{count} {kind.removeprefix('STATUS_').lower().replace('_', ' ')}"
        for kind, count in results.kinds.most_common()
    )
    say(f"Answered {total} of {total} lines{': ' if counts else ''}{counts}.")
