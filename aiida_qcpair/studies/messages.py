"""Progress and notes for the user. They go to standard error, since standard output is the results' alone."""

import click


def say(text: str) -> None:
    click.echo(text, err=True)
