import click


@click.command()
def cv() -> None:
    raise NotImplementedError
