import typer

from parkwatt.cli import app


@app.command()
def schema() -> None:
    """Print the JSON schema of a case, with which an editor completes and checks keys."""
    from parkwatt.scenarios.schema import schema_text

    typer.echo(schema_text(), nl=False)
